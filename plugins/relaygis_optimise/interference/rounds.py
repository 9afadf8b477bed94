"""Rounds of annealing. They are measured in work, so a seed gives one answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relaygis_optimise.compiling import new_dice
from relaygis_optimise.formulation.instance import Bools, Floats, Network, marked
from relaygis_optimise.formulation.task import Task
from relaygis_optimise.interference import walk
from relaygis_optimise.interference.rebuilding import Bench
from relaygis_optimise.interference.tables import (
    GIVE,
    LEAST,
    MOST,
    NONE,
    OVERSTATED,
    RIGID,
    SLOT,
    SPARE,
    SPENT,
    WORK,
    Field,
    State,
)

_WORK_PER_CALL = 10_000_000  # a few hundredths of a second
_LEAST_CALLS, _LEAST_EPOCHS = 30, 600  # of a round
_STRICT_FROM = 0.9  # the rest of a round polishes the best network
_WORK_PER_LINK = 7000
_SMALL_WORK, _SMALL_WORK_PER_LINK = 100_000_000, 200_000  # a small problem can afford more
_WORK_PER_S = 170_000_000  # of the time limit: under half of what one core does
_USUAL_LIMIT_S = 60
# Each round's share of the work, and its heats.
_ROUNDS = ((0.04, 0.6, 0.003), (0.32, 0.5, 0.15), (0.3, 0.6, 0.03), (0.34, 0.6, 0.01))
_HOT_ROUND = (0.3, 1.5, 0.5)
_LOADED_ROUNDS = ((0.06, 0.3, 0.003), (0.94, 0.35, 0.25))
_LOADED_PACE = 0.7  # a unit of work takes longer under capacity
_MARGINS = 0.5, 0.05  # in full loads, as a round starts and ends
_NEARLY_ALL = 0.99  # of the ceiling: from here on, each point that is left out is chased


@dataclass(frozen=True)
class Cooling:
    """Heats are where a round starts: in typical stations, and in a station's weight served."""

    work: int
    price_heat: float
    weight_heat: float
    gives: bool = True  # whether the load limit does, until the round polishes


def coolings(field: Field, time_limit_s: float) -> list[Cooling]:
    """As much as the problem's size calls for, if the time allows. A small one has many rounds."""
    links = len(field.point) * (2 if field.loaded else 1)
    is_small = _WORK_PER_LINK * links < _SMALL_WORK
    wanted = min(_SMALL_WORK_PER_LINK * links, _SMALL_WORK) if is_small else _WORK_PER_LINK * links
    patience = max(time_limit_s / _USUAL_LIMIT_S, 1)
    work = min(
        wanted * patience, _WORK_PER_S * time_limit_s * (_LOADED_PACE if field.loaded else 1)
    )
    rounds = (*_ROUNDS, _HOT_ROUND) * 3 if is_small else _LOADED_ROUNDS if field.loaded else _ROUNDS
    shares = sum(share for share, _, _ in rounds)
    # Where a few points fill a station, a rigid limit does as well.
    return [
        Cooling(
            int(work * share / shares) + 1, price_heat, weight_heat, not is_small or number % 2 == 0
        )
        for number, (share, price_heat, weight_heat) in enumerate(rounds)
    ]


class Annealer:
    """Holds the best network so far, and starts each round from it."""

    def __init__(
        self, task: Task, field: Field, start: Network, channels: int, rng: np.random.Generator
    ) -> None:
        self._task, self._field, self._channels = task, field, channels
        sites, beams = task.site_count, len(field.beam_site)
        self._worth = np.full(2, np.inf)
        self._bench = bench = Bench(
            dice=new_dice(rng),
            orphans=np.zeros(sites + 1, np.int64),
            merits=np.zeros(channels),
            relieved=np.zeros(beams, np.int64),
            sole=np.zeros(sites),
            shared=np.zeros(sites),
            sites=np.zeros(sites, np.int64),
            prices=np.zeros(sites * _loads_per_site(field)),
            best_merit=np.array([-1, 0]),
            best_masts=np.full((sites, 3), NONE),
            best_channel=np.full(beams, NONE),
            best_seat=np.full(len(task.weight), NONE, np.int32),
        )
        bench.best_masts[task.site[task.fixed], 0] = np.flatnonzero(task.fixed)
        bench.best_masts[task.site[start.chosen], 0] = start.chosen
        for column, donors in ((1, start.donor), (2, start.spare)):
            if donors is not None:
                bench.best_masts[task.site[start.chosen], column] = np.append(task.site, NONE)[
                    donors
                ]
        for choice, own in zip(start.chosen, start.channels or (), strict=False):
            bench.best_channel[field.first_beam[choice] :][: len(own)] = own
        if start.server is not None:
            beam_of = field.beam_site[field.offer_beam]
            taken = np.append(task.site, NONE)[start.server[field.offer_point]] == beam_of
            bench.best_seat[field.offer_point[taken]] = np.flatnonzero(taken)
        self._planted()

    @property
    def merit(self) -> tuple[int, int]:
        value, spent = self._bench.best_merit.tolist()
        return value, -spent

    @property
    def network(self) -> Network:
        field, bench = self._field, self._bench
        on_site = np.append(bench.best_masts[:, 0], NONE)
        sites = np.flatnonzero(on_site != NONE)
        chosen = on_site[sites]
        channels = [
            bench.best_channel[field.first_beam[c] : field.last_beam[c]].copy() for c in chosen
        ]
        donor, spare = on_site[bench.best_masts[sites, 1:].T]
        server_site = np.append(field.beam_site[field.offer_beam], NONE)[bench.best_seat]
        return Network(
            chosen, donor, on_site[server_site] if field.loaded else None, channels, spare
        )

    @property
    def served(self) -> Bools:
        return np.asarray(self._planted().seat != NONE)

    def cool(self, cooling: Cooling, hurry: Callable[[float], float]) -> None:
        """`hurry` gets the share done at short intervals, and may answer with a greater one."""
        field, bench, state = self._field, self._bench, self._planted()
        weights = self._task.weight[self._task.weight > 0]
        stations = max(int((bench.best_masts[:, 0] != NONE).sum()), 1)
        cold = 0.1 * float(np.quantile(weights, 0.2))
        gives, heat = field.loaded and cooling.gives, cooling.weight_heat
        if gives and self._task.is_full_cover:
            # Where little is lacking, more heat would only melt a cover that took long to find.
            heat = min(heat, 2 * (1 - self.merit[0] / self._task.ceiling))
        hot = max(heat * self.merit[0] / stations, 5 * cold)
        stride = min(_WORK_PER_CALL, cooling.work // _LEAST_CALLS + 1)
        epoch = min(cooling.work // _LEAST_EPOCHS, 2_000_000) + 20 * len(field.weight)
        done, strict = 0.0, False
        strict_from = _STRICT_FROM if not gives else (1 + _STRICT_FROM) / 2
        if gives:
            state.gauge[GIVE], epoch = walk.MOST_GIVE, 60 * len(field.weight) + 2000
        while done < 1:
            if done >= strict_from and not strict:
                # A network that is a little overloaded is mended: the best may be far older.
                if not gives or state.tally[SPENT] > field.budget:
                    state = self._planted()
                state.gauge[[GIVE, OVERSTATED]], strict = (RIGID, 0), True
            along = done / strict_from
            in_weight = hot * (cold / hot) ** along
            worth = cooling.price_heat / in_weight
            temperature = cooling.price_heat * 0.1**along
            temperature = max(temperature, min(self._worth.min(), worth) * in_weight)
            is_near = self.merit[0] >= _NEARLY_ALL * self._task.ceiling
            if every_point := gives and is_near and self._task.is_full_cover:
                temperature, worth = cooling.price_heat * 0.2**along, (0.3 + along) / weights.mean()
            if strict:
                temperature, worth = 0.2, 0.8 / cold
            before, margin = (
                int(state.tally[WORK]),
                _MARGINS[0] ** (1 - along) * _MARGINS[1] ** along,
            )
            pace = before + stride, epoch, temperature, worth, strict, margin, every_point
            walk.wander(field, state, bench, *pace)
            done = hurry(done + (int(state.tally[WORK]) - before) / cooling.work)

    def _planted(self) -> State:
        """The best network, built afresh, so that no rounding gathers in its sums."""
        field, bench, task = self._field, self._bench, self._task
        state = _empty(field, self._channels, self._worth)
        choice, donor, spare = bench.best_masts.T
        level = task.levels(marked(choice[choice != NONE], len(task.site)))
        depth = np.append(level, NONE)[choice]
        for _ in range(task.depth):
            depth = np.where(donor != NONE, depth[donor] + 1, depth)
        sites = np.argsort(depth, kind="stable")[(depth < 0).sum() :]
        links = [
            self._link(choice[site], choice[donor[site]]) if donor[site] != NONE else NONE
            for site in sites
        ]
        masts = np.column_stack([choice[sites], links, depth[sites], spare[sites]]).astype(np.int64)
        bench.relieved[:] = 0
        walk.plant(field, state, bench, masts, bench.best_channel.copy(), bench.best_seat.copy())
        return state

    def _link(self, relay: int, donor: int) -> int:
        field, own = self._field, self._field.placement[relay]
        heard = field.donors[field.donor_starts[own] : field.donor_starts[own + 1]]
        return int(field.donor_starts[own] + np.argmax(heard == field.placement[donor]))


def _loads_per_site(field: Field) -> int:
    return int(field.beam_sector.max(initial=0)) + 1 + (not field.in_band)


def _empty(field: Field, channels: int, worth: Floats) -> State:
    sites, beams, points = len(field.site_starts) - 1, len(field.beam_site), len(field.weight)
    masts = np.zeros((sites, SLOT + 1), np.int64)
    masts[:, : SPARE + 1] = NONE
    band = np.zeros((channels, points, 3))
    band[..., MOST], band[..., LEAST] = np.inf, -np.inf
    # A move unseats and seats a point once, and changes a mast or a beam only a few times.
    entries = 2 * points + 12 * sites + 2 * beams + 64
    if field.loaded:
        # Balancing around a station starts only while half of the journal is free.
        offers = field.offer_starts[field.last_beam] - field.offer_starts[field.first_beam]
        entries = 2 * max(entries, 2 * (offers.max(initial=0) + len(field.placement_site) + 1))
    return State(
        masts=masts,
        uplink=np.zeros((sites, 2)),
        built=np.zeros(sites, np.int64),
        channel=np.full(beams, NONE),
        load=np.zeros((sites, _loads_per_site(field))),
        price=np.zeros((sites, _loads_per_site(field))),
        gauge=np.array([0, RIGID, 0]),
        worth=worth,
        fine=np.zeros(points),
        band=band,
        seat=np.full(points, NONE, np.int32),
        use=np.zeros(points),
        head=np.full(points, NONE, np.int32),
        chain=np.empty((len(field.offer_point), 2), np.int32),
        queue=np.zeros(points, np.uint32),
        queued=np.zeros(points, dtype=bool),
        servers=np.zeros(field.min_servers, np.int64),
        journal=np.zeros((entries, 4), np.int64),
        journal_values=np.zeros((entries, 3)),
        tally=np.zeros(WORK + 1, np.int64),
    )
