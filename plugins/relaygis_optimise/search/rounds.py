"""Rounds of local search, each longer than the last, whose results never depend on the clock."""

import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from relaygis_optimise.formulation.instance import Bools, Network
from relaygis_optimise.formulation.overload import is_within_load
from relaygis_optimise.formulation.presolve import presolve
from relaygis_optimise.formulation.task import Task, merge_points
from relaygis_optimise.interference.field import quiet_field
from relaygis_optimise.interference.rounds import Annealer, Cooling
from relaygis_optimise.search import annealing, ruled
from relaygis_optimise.search.greedy import greedy
from relaygis_optimise.search.incumbent import Incumbent, better, merit

_FIRST_WORK, _MOST_WORK = 500, 20_000  # of a round under capacity, for each access link


class Search:
    """Runs in a thread of its own. The prover asks for rounds by number, and waits if it must."""

    def __init__(
        self, incumbent: Incumbent, rng: np.random.Generator, should_stop: Callable[[], bool]
    ) -> None:
        self._incumbent, self._rng, self._should_stop = incumbent, rng, should_stop
        self._rounds = [incumbent.network]
        self._favoured: Bools | None = None
        self._changed = threading.Condition()

    def round(self, number: int) -> Network:
        """The best network after so many rounds, or fewer if the run is stopping."""
        self._wait(lambda: number < len(self._rounds))
        return self._rounds[: number + 1][-1]

    def favour(self, choices: Bools) -> None:
        """Name, once, the choices that the relaxation uses. Later rounds wait for them."""
        with self._changed:
            self._favoured = choices if self._favoured is None else self._favoured
            self._changed.notify_all()

    def run(self) -> None:
        task = self._incumbent.task
        rounds = (self._annealed if task.traffic is None else self._loaded)(task, self._rounds[0])
        for network in rounds:
            if self._should_stop():
                return
            with self._changed:
                self._rounds.append(network)
                self._changed.notify_all()

    def _wait(self, condition: Callable[[], bool]) -> None:
        with self._changed:
            while not (condition() or self._should_stop()):
                self._changed.wait(0.02)

    def _annealed(self, task: Task, best: Network) -> Iterator[Network]:
        """Without capacity. Under it, these networks are only ideas, and are not offered."""
        smaller: dict[bool, Task] = {}
        anneal = ruled.anneal if task.rules.bind else annealing.anneal
        for number in itertools.count():
            # Near the ceiling it is worth one round to see if serving everyone fits the budget.
            lacking = task.ceiling - task.value(best)
            complete = task.serves_all and lacking <= (number == 2) * 0.01 * task.ceiling
            if complete not in smaller:
                whole = replace(task, budget=int(task.cost.sum())) if complete else task
                smaller[complete] = presolve(whole, serving_all=complete)
            if number == 1 and not self._incumbent.task.traffic:
                self._wait(lambda: self._favoured is not None)
            # The relaxation's favourites speed a large search up, but can mislead a small one.
            favoured = self._favoured if number % 2 and not self._incumbent.task.traffic else None
            sweeps = int(120 * 1.2 ** min(number, 30)) if number else 40
            heat = (0.3, 0.25, 0.6, 0.1)[number % 4]
            for network in anneal(smaller[complete], best, sweeps, heat, self._rng, favoured):
                if task.spent(network) <= task.budget:
                    best = better(task, best, network)
                if not self._incumbent.task.traffic:
                    self._incumbent.offer(best)
                if self._should_stop():
                    return
            yield best

    def _loaded(self, task: Task, best: Network) -> Iterator[Network]:
        """Under capacity. If the load is light, a network that ignores it is a better start."""
        free = merge_points(replace(task, traffic=None))
        start = replace(best, server=None) if task.rules.bind else greedy(free, self._rng)
        ideas, field = self._annealed(free, start), quiet_field(task)

        def keep(network: Network) -> None:
            nonlocal best
            if merit(task, network) > merit(task, best) and is_within_load(task, network):
                self._incumbent.offer(best := replace(network, channels=None))

        def hurry(done: float) -> float:
            if annealer.merit > merit(task, best):
                keep(annealer.network)
            return 1.0 if self._should_stop() else done

        for number in itertools.count():
            if number in (0, 1, 4) and (idea := next(ideas, None)):
                rng = self._rng
                keep(
                    ruled.seated(task, idea, rng)
                    if task.rules.bind
                    else greedy(task, rng, idea.chosen)
                )
            if number and task.ceiling and not self._should_stop():
                annealer = Annealer(task, field, best, 1, self._rng)
                work = (task.cover.nnz + 100) * min(_FIRST_WORK * 2 ** (number - 1), _MOST_WORK)
                annealer.cool(Cooling(work, (0.2, 0.27)[number % 2], 0.003), hurry)
            yield best
