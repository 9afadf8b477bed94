"""Plan for what the evaluator counts where stations drown one another.

Interference only takes service away. So the problem without it gives a bound, and a network to
start from; a search over sites, rotations and channels then wins back what it can.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relaygis import Problem
from relaygis_optimise.formulation.adapter import stations_of
from relaygis_optimise.formulation.instance import Floats, Goal, Instance, Network
from relaygis_optimise.interference.field import Radio, field_of
from relaygis_optimise.interference.rounds import Annealer, Cooling, coolings
from relaygis_optimise.solve import Answer, solve

# Shares of the time limit, by which each stage must end.
_BOUND_ENDS, _LOSSLESS_BOUND_ENDS, _LINKS_END = 0.3, 0.85, 0.8
_ROUGH_WEIGHT_GAP, _ROUGH_COST_GAP = 0.003, 0.01
_ROUGH_LOADED_GAP = 0.03  # either; under a load, interference seldom costs nothing
_EXTRA_CHANNEL_WORK = 0.12  # as a share of the search's own


@dataclass(frozen=True)
class Remarks:
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)


class _Clock:
    """Shares of the time limit. It also remembers whether it had to cut anything short."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._span_s = problem, max(problem.deadline - time.monotonic(), 1e-9)
        self.reserve_s, self.has_cut = 0.0, False

    @property
    def used(self) -> float:
        if self._problem.interrupted:
            return np.inf
        return 1 - (self._problem.deadline - self.reserve_s - time.monotonic()) / self._span_s

    def is_past(self, share: float) -> bool:
        self.has_cut |= (past := self.used >= share)
        return past


def is_coupled(problem: Problem) -> bool:
    limited = problem.min_sinr_db is not None or problem.max_load is not None
    return limited and problem.scenario.radio.activity > 0


def solve_coupled(
    problem: Problem,
    instance: Instance,
    goal: Goal,
    report: Callable[[Answer], None],
    check: Callable[[Answer], None],
) -> tuple[Answer, Remarks]:
    """The last of the proof is worth its time only if interference turns out to cost nothing."""
    weight_gap, cost_gap = _ROUGH_WEIGHT_GAP, _ROUGH_COST_GAP
    if instance.traffic:
        weight_gap = cost_gap = _ROUGH_LOADED_GAP
    rough = replace(
        goal,
        weight_gap=max(goal.weight_gap, weight_gap * (goal.budget is not None)),
        cost_gap=max(goal.cost_gap, cost_gap),
    )
    check(free := _without_interference(problem, instance, rough, report, clock := _Clock(problem)))
    best, remarks = _with_interference(problem, instance, goal, free, clock)
    is_rough = (rough.weight_gap, rough.cost_gap) != (goal.weight_gap, goal.cost_gap)
    if _merit(best) < _merit(free) or free.is_best or not (is_rough and best.finished):
        return best, remarks

    fine = _without_interference(problem, instance, goal, report, clock := _Clock(problem))
    fine = fine.bounds.joined(free.bounds).answer(fine.network, fine.served, fine.finished)
    check(fine)
    rival = fine
    if _merit(fine) > _merit(best):
        rival, remarks = _with_interference(problem, instance, goal, fine, clock)
    if _merit(best) >= _merit(rival):
        return fine.bounds.answer(best.network, best.served, rival.finished), Remarks()
    return rival, remarks


def _with_interference(
    problem: Problem, instance: Instance, goal: Goal, free: Answer, clock: _Clock
) -> tuple[Answer, Remarks]:
    if problem.interrupted:
        # Counting a large network takes longer than Ctrl-C allows, so nothing is claimed of it.
        uncounted = free.bounds.answer(free.network, np.zeros_like(free.served), False)
        return replace(uncounted, complete=free.complete), Remarks()
    first, rng = _scored(problem, free, free.network, clock), problem.rng.spawn(1)[0]
    is_lossless = _merit(first) >= _merit(free)
    if _is_enough(goal, free, _merit(first)) or (is_lossless and clock.used >= _LINKS_END):
        return first, Remarks()
    if clock.is_past(1):
        return replace(first, finished=False), Remarks()

    task, radio = free.bounds.scaled.unmerged, problem.scenario.radio
    rules = Radio(
        problem.weak_links, problem.noise_dbm, radio.activity, problem.min_sinr_db, radio.rates
    )
    links = field_of(task, rules, first.network.chosen, rng, lambda: clock.is_past(_LINKS_END))
    rounds = coolings(links, problem.scenario.plan.time_limit_s)
    extra = Cooling(int(_EXTRA_CHANNEL_WORK * sum(each.work for each in rounds)), 0.6, 0.02)
    annealer = Annealer(task, links, first.network, radio.channels, rng)
    _run(problem, goal, free, annealer, rounds, clock, 0.9, "with interference")
    best = max(first, _scored(problem, free, annealer.network, clock), key=_merit)

    remarks, clock.reserve_s = Remarks(), 0.0
    lacks = _merit(best)[0] < _merit(free)[0] and not _is_enough(goal, free, _merit(best))
    if lacks and not clock.is_past(1):
        wider = Annealer(task, links, best.network, radio.channels + 1, rng)
        _run(problem, goal, free, wider, [extra], clock, 1.0, "with one more channel")
        remarks = _one_more_channel(problem, instance, goal, best, wider)
    if (left_out := int(task.allowed.sum() - (links.last_beam > 0).sum())) > 0:
        remarks.warnings.append(
            f"Memory or time ran out before the interference of {left_out:,} of "
            f"{int(task.allowed.sum()):,} possible stations was known, so the least promising were "
            "not tried. Fewer sites or points would allow a fuller search."
        )
    return replace(best, finished=free.finished and not clock.has_cut), remarks


def _without_interference(
    problem: Problem,
    instance: Instance,
    goal: Goal,
    report: Callable[[Answer], None],
    clock: _Clock,
) -> Answer:
    """It keeps most of the time only if its network turns out to lose nothing."""
    ends: list[float] = []

    def watch(answer: Answer) -> None:
        report(answer)
        if not ends and clock.used >= _BOUND_ENDS and not problem.should_stop():
            # A loaded network is slow to count, and seldom keeps every rate.
            lossless = instance.traffic is None and _merit(
                _scored(problem, answer, answer.network, clock)
            ) >= _merit(answer)
            ends.append(_LOSSLESS_BOUND_ENDS if lossless else _BOUND_ENDS)

    def should_stop() -> bool:
        return problem.should_stop() or bool(ends and clock.used >= ends[0])

    return solve(instance, goal, problem.rng, should_stop, watch)


def _merit(answer: Answer) -> tuple[int, int]:
    task = answer.bounds.scaled.unmerged
    return task.value_of(answer.served), -task.spent(answer.network)


def _is_enough(goal: Goal, free: Answer, merit: tuple[int, int]) -> bool:
    """Whether a network is as good as the best with no interference, or within the goal's gaps."""
    value, spent, incumbent = merit[0], -merit[1], free.bounds.incumbent
    matches = free.finished and merit >= _merit(free)
    if value < incumbent.most_value:
        return matches or value > (1 - goal.weight_gap) * incumbent.most_value
    return matches or (1 - goal.cost_gap) * spent < incumbent.least_cost_of(value)


def _scored(problem: Problem, free: Answer, network: Network, clock: _Clock) -> Answer:
    """As the evaluator counts it, with its channels. Time is kept back for doing so again."""
    before, stations = problem.deadline - time.monotonic(), stations_of(problem, network)
    score = problem.score(stations)
    clock.reserve_s = (before - (problem.deadline - time.monotonic())) / 2
    channels = [np.array(score.channels[name].split(), int) - 1 for name in stations["station_id"]]
    served = np.append(score.served, score.area_served)
    return free.bounds.answer(replace(network, channels=channels), served, free.finished)


def _run(
    problem: Problem,
    goal: Goal,
    free: Answer,
    annealer: Annealer,
    rounds: list[Cooling],
    clock: _Clock,
    ends: float,
    label: str,
) -> None:
    """Until the rounds end or the network is good enough. It cools faster if it is late."""
    scaled, work_left = free.bounds.scaled, sum(each.work for each in rounds)
    for cooling in rounds:
        starts = clock.used
        # A round may borrow from the later ones, which matters only on a slow machine.
        span = max(ends - starts, 1e-9) * (cooling.work / work_left) ** 0.7
        work_left -= cooling.work

        def hurry(done: float, starts: float = starts, span: float = span) -> float:
            value, saving = annealer.merit
            if _is_enough(goal, free, annealer.merit) or clock.is_past(ends):
                return 1.0
            share, cost = value / max(scaled.task.ceiling, 1), -saving * scaled.costs.unit
            problem.progress(
                f"{label}: serves {share:.2%}, cost {cost:,.0f}", min(clock.used, 0.99)
            )
            # Nothing is due in the first part of a round, so that a hiccup cannot change the plan.
            due = ((clock.used - starts) / span - 0.3) / 0.7
            clock.has_cut |= due > done
            return max(done, due)

        if hurry(0.0) < 1:
            annealer.cool(cooling, hurry)


def _one_more_channel(
    problem: Problem, instance: Instance, goal: Goal, best: Answer, wider: Annealer
) -> Remarks:
    served, channels = wider.served, problem.scenario.radio.channels
    weight, cost = problem.demand["weight"].to_numpy(), instance.cost[wider.network.chosen].sum()
    # The search leaves out the points that count for nothing.
    gained = (served.astype(int) - best.served) * (goal.weight > 0) * (wider.merit > _merit(best))
    more = {
        "demand_served": int(gained[~goal.is_test].sum()),
        "weight_served": float(gained[~goal.is_test] @ weight),
        "test_points_served": int(gained[goal.is_test].sum()),
    }
    outcome = "no plan was found that serves more"
    if wider.merit[0] > _merit(best)[0]:
        outcome = f"a plan that costs {cost:,.10g} serves {_amounts(more, weight)}"
    else:
        more, cost = dict.fromkeys(more, 0), instance.cost[best.network.chosen].sum()
    text = f"Interference limits this plan. With [radio] channels = {channels + 1}, {outcome}."
    return Remarks([text], {"one_more_channel": more | {"cost": float(cost)}})


def _amounts(more: dict[str, float], weight: Floats) -> str:
    nouns = {"demand_served": "demand point", "test_points_served": "test point"}
    parts = [
        f"{abs(count):,} {'more' if count > 0 else 'fewer'} {noun}{'s' * (abs(count) != 1)}"
        for key, noun in nouns.items()
        if (count := more[key])
    ]
    if more["weight_served"] and (weight != 1).any():
        change = more["weight_served"]
        parts.append(f"{abs(change):,.6g} {'more' if change > 0 else 'less'} weight")
    return " and ".join(parts)
