"""The compiled inner loop of the annealing search under interference.

The energy is the cost, less the worth of what is served. That worth adapts, so that the walk keeps
crossing the budget or the target. Donors and SINR hold at every step, and so do loads while their
limit is rigid.
"""

import numpy as np

from relaygis_optimise.compiling import chance, kernel, routine, step
from relaygis_optimise.formulation.instance import Ints
from relaygis_optimise.interference.balancing import balance, reprice, sweep
from relaygis_optimise.interference.moves import make_room, rebuild, recast, retune, rewire
from relaygis_optimise.interference.rebuilding import (
    Bench,
    connect,
    donor_link,
    settle,
    switch,
)
from relaygis_optimise.interference.state import enqueue, give_spare, place, seat_queue, tune, undo
from relaygis_optimise.interference.tables import (
    BUILT,
    CHOICE,
    DONOR,
    GIVE,
    HARVESTED,
    NONE,
    NOTED,
    OVERSTATED,
    QUEUED,
    RIGID,
    SPARE,
    SPENT,
    STRAIN,
    WORK,
    Field,
    State,
)

_HARVEST_SHARE = 0.15  # of the work, at most
_NEAR_MISS = 0.5  # in typical stations
MOST_GIVE = 0.2


@step
def _lacking(field: Field, state: State, group: int) -> float:
    """Only the first group has traffic, and so weight that only an overload carries."""
    return float(field.cap[group] - state.tally[group] + state.gauge[OVERSTATED] * (group == 0))


@step
def _energy(field: Field, state: State) -> float:
    """Money left over is worth nothing until it buys another station.

    Full stations are nearly alike in worth for their cost, so the energy bends at the budget and
    at the target to keep the walk near them.
    """
    gives = state.gauge[GIVE] > RIGID
    left = (field.budget - state.tally[SPENT]) / field.typical_cost
    energy = state.tally[SPENT] / field.typical_cost + state.gauge[STRAIN]
    energy += 0.98 * min(left, 1.0) if left > 0 else -0.3 * gives * left
    for group in range(2):
        lacking = _lacking(field, state, group)
        energy += state.worth[group] * max(lacking, 0.5 * gives * lacking)
    return float(energy)


@routine
def _keep_if_best(field: Field, state: State, bench: Bench) -> None:
    tally, best = state.tally, bench.best_merit
    value = min(tally[0], field.cap[0]) + min(tally[1], field.cap[1])
    if tally[SPENT] > field.budget or value < best[0]:
        return
    if value > best[0] or tally[SPENT] < best[1]:
        best[0], best[1] = value, tally[SPENT]
        for site in range(len(state.masts)):
            bench.best_masts[site, 0] = state.masts[site, CHOICE]
            bench.best_masts[site, 1] = state.masts[site, DONOR]
            bench.best_masts[site, 2] = state.masts[site, SPARE]
        for beam in range(len(state.channel)):
            bench.best_channel[beam] = state.channel[beam]
        for point in range(len(state.seat) if field.loaded else 0):
            bench.best_seat[point] = state.seat[point]


@routine
def _harvest(field: Field, state: State, bench: Bench) -> None:
    """Stiffen the limit until it holds, keep the network if it is the best, and loosen it again."""
    give, last = state.gauge[GIVE], np.inf
    for index in range(state.price.size):
        bench.prices[index] = state.price.flat[index]
    for turn in range(64):
        overload, _ = reprice(field, state, 0.6)
        if not overload or (turn % 8 == 0 and overload > 0.8 * last):
            break
        last = last if turn % 8 else overload
        state.gauge[GIVE] *= 0.9
        sweep(field, state, bench, False)
    state.gauge[GIVE] = RIGID
    for turn in range(2):  # shed the lightest points, then fill up with the heaviest
        sweep(field, state, bench, turn == 1)
    _keep_if_best(field, state, bench)
    state.gauge[GIVE] = give
    for index in range(state.price.size):
        state.price.flat[index] = bench.prices[index]
    sweep(field, state, bench, False)


@routine
def _adapt(field: Field, state: State, bench: Bench, margin: float, every_point: bool) -> None:
    """Between epochs, while the limit gives: perhaps a harvest, then prices, the give and fines."""
    tally, best, excess = state.tally, bench.best_merit, 0.0
    for index in range(state.price.size):
        excess += float(state.price.flat[index] * (state.load.flat[index] - field.limit))
    state.gauge[OVERSTATED] = 0.0 if every_point else max(excess, 0.0) / state.worth[0]
    behind = float(best[0] - field.cap[0] - field.cap[1])
    for group in range(2):
        behind += max(_lacking(field, state, group), 0.0)
    is_near = behind * state.worth[0] <= _NEAR_MISS
    if every_point:
        is_near = behind <= 0 and excess <= _NEAR_MISS
    is_hopeful = tally[SPENT] <= field.budget and (
        behind < 0 or (is_near and tally[SPENT] < best[1])
    )
    if is_hopeful and tally[HARVESTED] < _HARVEST_SHARE * tally[WORK]:
        tally[HARVESTED] -= tally[WORK]
        _harvest(field, state, bench)
        tally[HARVESTED] += tally[WORK]
    _, typical = reprice(field, state, 0.1)
    state.gauge[GIVE] = min(state.gauge[GIVE] * (0.9 if typical > margin else 1.03), MOST_GIVE)
    for point in range(len(state.fine) if every_point else 0):
        fine = state.fine[point]
        state.fine[point] = fine * 0.998 if state.seat[point] != NONE else min(fine * 1.1 + 0.1, 30)


@routine
def _count_sole(field: Field, state: State, bench: Bench) -> None:
    for site in range(len(bench.sole)):
        bench.sole[site] = 0
    for point in range(len(state.seat)):
        seat = state.seat[point]
        if seat != NONE and state.head[point] == seat and state.chain[seat, 0] == NONE:
            bench.sole[field.beam_site[field.offer_beam[seat]]] += field.weight[point]
    state.tally[WORK] += 2 * len(state.seat)


@kernel
def plant(
    field: Field, state: State, bench: Bench, masts: Ints, channels: Ints, seats: Ints
) -> None:
    """Build choices, donors first, with their links, channels and seats where these are known."""
    for index in range(len(masts)):
        choice, link = masts[index, 0], masts[index, 1]
        if link == NONE and not field.is_base[choice]:
            link = donor_link(field, state, bench, choice, masts[index, 2] - 1)
            if link == NONE:
                continue
        place(field, state, field.site[choice], choice, link)
        for beam in range(field.first_beam[choice], field.last_beam[choice]):
            if channels[beam] != NONE:
                tune(field, state, beam, channels[beam])
        switch(field, state, bench)
        state.tally[NOTED] = 0
    for index in range(len(masts) if field.has_spares else 0):
        give_spare(state, field.site[masts[index, 0]], masts[index, 3])
    connect(field, state, bench, True)
    switch(field, state, bench)
    for point in range(len(seats)):
        state.queued[point] = False
    state.tally[QUEUED] = 0
    for point in range(len(seats)):
        if seats[point] != NONE:
            enqueue(state, point)
            seat_queue(field, state, seats[point])
    for point in range(len(seats)):
        enqueue(state, point)
    seat_queue(field, state, NONE)
    state.tally[NOTED] = 0
    _keep_if_best(field, state, bench)


@kernel
def wander(
    field: Field,
    state: State,
    bench: Bench,
    until: int,
    epoch: int,
    temperature: float,
    most_worth: float,
    strict: bool,
    margin: float,
    every_point: bool,
) -> None:
    """Until so much work is done, adapting the worth after each epoch of work.

    A strict walk never leaves the budget, and gives the weight its most worth. The give adapts
    so that margins come to about `margin`. With `every_point`, those left out gather fines.
    """
    tally, tunable = state.tally, len(bench.merits) > 1
    gives = state.gauge[GIVE] > RIGID
    pace = 1.02 if gives else 1.03
    while tally[WORK] < until:
        for group in range(2):
            lacks = tally[SPENT] <= field.budget and _lacking(field, state, group) > 0
            worth = state.worth[group] * (pace if lacks or not field.cap[group] else 1 / pace)
            state.worth[group] = (
                most_worth if strict or every_point else min(max(worth, 1e-30), most_worth)
            )
        if field.loaded:
            sweep(field, state, bench, False)
        if gives:
            _adapt(field, state, bench, margin, every_point)
        _count_sole(field, state, bench)
        state.gauge[STRAIN] = 0
        energy, ends = _energy(field, state), tally[WORK] + epoch
        while tally[WORK] < ends:
            tally[WORK] += 100
            room = -temperature * np.log(chance(bench.dice))
            luck, wish = chance(bench.dice) if tally[BUILT] else 1.0, NONE
            if luck < 0.2 and tunable:
                tried = retune(field, state, bench)
            elif gives and 0.2 < luck < 0.38:
                tried = recast(field, state, bench)
            elif 0.2 < luck < 0.5 and field.loaded and not gives:
                tried, wish = True, make_room(field, state, bench)
            elif 0.5 < luck < (0.58 if field.loaded else 0.51) and field.depth > (not field.loaded):
                tried = rewire(field, state, bench)
            else:
                tried = len(field.pool) > 0 and rebuild(field, state, bench, room)
            bench.orphans[-1] = 0
            if tried and not (strict and tally[SPENT] > field.budget):
                settle(field, state, bench, wish)
                reached, entries = _energy(field, state), tally[NOTED]
                if not gives:
                    _keep_if_best(field, state, bench)
                for turn in range(2 * gives):
                    if not turn or 0 < reached - energy - room < _NEAR_MISS:
                        balance(field, state, bench, entries)
                        reached = _energy(field, state)
                if reached <= energy + room:
                    energy, tally[NOTED] = reached, 0
                    continue
            undo(field, state)
