"""The three algorithms."""

import math
import time
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from geopandas import GeoDataFrame
from pydantic import Field

from relaygis import InputError, Problem
from relaygis_optimise.coupled import Remarks, is_coupled, solve_coupled
from relaygis_optimise.formulation.adapter import (
    instance_of,
    reachable_points,
    stations_of,
    with_strongest_links,
)
from relaygis_optimise.formulation.instance import Floats, Goal, Instance
from relaygis_optimise.solve import Answer, solve


def min_cost(problem: Problem) -> GeoDataFrame:
    """The cheapest network that serves everything reachable, or `target_coverage` of it."""
    problem = problem.with_variants()
    reachable, is_test = reachable_points(problem)
    weight = reachable.astype(float)
    if problem.target_coverage < 1:
        weight[~is_test] *= problem.demand["weight"].to_numpy(dtype=float)
    instance = instance_of(problem)

    def figures(answer: Answer) -> tuple[float, float]:
        return math.fsum(instance.cost[answer.network.chosen]), answer.least_cost

    goal = Goal(weight, is_test, None, problem.target_coverage, cost_gap=problem.max_gap)

    def require_affordable(answer: Answer) -> None:
        if problem.budget is not None and answer.least_cost > problem.budget * (1 + 1e-9):
            raise InputError(
                f"The target costs at least {answer.least_cost:,.10g}, over the budget of "
                f"{problem.budget:,.10g}. Raise the budget, lower target_coverage, or use "
                "max-coverage."
            )

    answer, remarks = _solved(problem, instance, goal, "cost", figures, require_affordable)
    cost, bound = figures(answer)
    shortfall = (
        "The target cannot be met: no network serves all of it at once. This one serves most."
        if answer.serves_most
        else _shortfall(answer, weight)
    )
    return _stations(
        problem,
        answer,
        status="optimal" if answer.is_best else "feasible",
        objective_name="cost",
        objective=cost,
        # A small gap in cost would flatter a plan that may serve less than it could.
        bound=bound if answer.serves_most else None,
        time_limited=not answer.finished and not problem.interrupted,
        warnings=[shortfall] * (not answer.complete) + remarks.warnings,
        details=remarks.details,
    )


def _shortfall(answer: Answer, weight: Floats) -> str:
    """What is known of a plan that misses its target, and has not been proved to serve most."""
    scaled, proved = answer.bounds.scaled, answer.bounds.incumbent
    task = scaled.unmerged
    is_out_of_reach = (
        proved.most_value < task.ceiling or proved.least_cost_of(task.ceiling) > task.budget
    )
    text = "This plan falls short of the target: "
    if is_out_of_reach:
        text += "no network meets it, though another may serve more than this one."
    else:
        text += "none that meets it was found, and there may be none."
    # An interrupted plan may not have been counted.
    if scaled.is_whole and answer.served.any():
        per_mille = 1000 * task.value_of(answer.served) // task.ceiling
        text += f" It serves {per_mille / 1000:.1%} of the target."
        least = answer.bounds.answer(answer.network, weight > 0, False).least_cost
        if least and not is_out_of_reach:
            text += f" A plan that met it would cost at least {least:,.10g}."
    return text


def max_coverage(problem: Problem) -> GeoDataFrame:
    """The most demand and test points within the budget, at the least cost."""
    return _maximise(problem, np.ones(len(problem.demand)), 1.0, "points")


def max_weighted(
    problem: Problem, *, test_point_weight: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 1.0
) -> GeoDataFrame:
    """The most weight within the budget, at the least cost."""
    weight = problem.demand["weight"].to_numpy(dtype=float)
    return _maximise(problem, weight, test_point_weight, "weight")


def _maximise(problem: Problem, weight: Floats, test_weight: float, name: str) -> GeoDataFrame:
    problem = problem.with_variants()
    reachable, is_test = reachable_points(problem)
    weight = np.append(weight, np.full(is_test.sum(), test_weight)) * reachable

    def figures(answer: Answer) -> tuple[float, float]:
        return math.fsum(weight[answer.served]), answer.most_weight

    goal = Goal(weight, is_test, problem.budget, 1.0, problem.max_gap, problem.max_gap)
    answer, remarks = _solved(problem, instance_of(problem), goal, name, figures)
    objective, bound = figures(answer)
    is_near_enough = answer.finished and problem.max_gap > 0
    unproved_tie = answer.serves_most and not (answer.is_best or is_near_enough)
    return _stations(
        problem,
        answer,
        status="optimal" if answer.serves_most else "feasible",
        objective_name=name,
        objective=objective,
        bound=bound,
        test_point_weight=test_weight,
        time_limited=not answer.finished and not problem.interrupted,
        warnings=["No plan serves more, but a cheaper one may serve as much."] * unproved_tie
        + remarks.warnings,
        details=remarks.details,
    )


def _stations(problem: Problem, answer: Answer, **attrs: Any) -> GeoDataFrame:
    stations = with_strongest_links(problem, stations_of(problem, answer.network), answer.served)
    stations.attrs = stations.attrs | attrs
    return stations


def _solved(
    problem: Problem,
    instance: Instance,
    goal: Goal,
    name: str,
    figures: Callable[[Answer], tuple[float, float]],
    check: Callable[[Answer], None] = lambda _: None,
) -> tuple[Answer, Remarks]:
    """`check` sees the answer that leaves interference out, and may refuse the problem."""
    started = time.monotonic()

    def report(answer: Answer) -> None:
        best, bound = figures(answer)
        gap = f"{abs(best / bound - 1):.2%} of the bound" if bound else "unknown"
        spent = (time.monotonic() - started) / max(problem.deadline - started, 1e-9)
        problem.progress(f"{name} {best:,.0f}, bound {bound:,.0f}, gap {gap}", min(spent, 0.99))

    if is_coupled(problem):
        return solve_coupled(problem, instance, goal, report, check)
    check(answer := solve(instance, goal, problem.rng, problem.should_stop, report))
    return answer, Remarks()
