"""The compiled steps that spread the traffic over the stations that are built."""

import numpy as np

from relaygis_optimise.compiling import pick, routine, step
from relaygis_optimise.interference.rebuilding import Bench, donor_link
from relaygis_optimise.interference.state import enqueue, place, seat_queue, toll_of, unseat
from relaygis_optimise.interference.strain import AIRTIME_PRICE, strain_of, worth_of
from relaygis_optimise.interference.tables import (
    CHOICE,
    DEPTH,
    FED,
    GIVE,
    MAST,
    NONE,
    NOTED,
    RIGID,
    WORK,
    Field,
    State,
)

_LEAST_RISE = 0.001  # of a margin, while its load is over the limit
_MOST_SHIFTS = 100  # of the relays that could hear a new station


@routine
def _reconsider(
    field: Field, state: State, first: int, last: int, stride: int, by_point: bool
) -> None:
    """Move these points where that lowers the strain; or these offers' points, on or off them."""
    for index in range(first, last, stride):
        point = field.by_thrift[index] if by_point else field.offer_point[index]
        own, relief, moves = state.seat[point], np.inf, False
        if own != NONE:
            relief = -strain_of(field, state, own, -1, state.use[point], False)
            if relief <= 0:
                continue
            moves = relief > worth_of(field, state, point)
            relief += AIRTIME_PRICE * state.use[point] - 1e-9
        tries_all = by_point or own == index
        offer = state.head[point] if tries_all else index
        while offer != NONE and not moves:
            moves = offer != own and toll_of(field, state, offer)[0] < relief
            offer = state.chain[offer, 0] if tries_all else NONE
        if moves:
            if own != NONE:
                unseat(field, state, point)
            enqueue(state, point)
            seat_queue(field, state, NONE)


@step
def _shift(field: Field, state: State, bench: Bench, site: int) -> None:
    """Give a relay the donor at which its traffic strains least. Its own is one of them."""
    choice, depth = state.masts[site, CHOICE], state.masts[site, DEPTH]
    if depth > 0 and not field.has_spares:
        deepest = (depth if state.masts[site, FED] else field.depth) - 1
        place(field, state, site, choice, NONE)
        place(field, state, site, choice, donor_link(field, state, bench, choice, deepest))


@routine
def balance(field: Field, state: State, bench: Bench, entries: int) -> None:
    """Around each station that the first entries of the journal built."""
    for entry in range(entries):
        site = state.journal[entry, 1]
        if state.journal[entry, 0] != MAST or 2 * state.tally[NOTED] > len(state.journal):
            continue
        choice = state.masts[site, CHOICE]
        if choice == NONE or choice == state.journal[entry, 2]:
            continue
        own = field.placement[choice]
        first, count = (
            field.relay_starts[own],
            field.relay_starts[own + 1] - field.relay_starts[own],
        )
        offset = pick(bench.dice, count)
        for index in range(offset, offset + min(count, _MOST_SHIFTS)):
            _shift(field, state, bench, field.placement_site[field.relays[first + index % count]])
        _shift(field, state, bench, site)
        starts = field.offer_starts
        first, last = starts[field.first_beam[choice]], starts[field.last_beam[choice]]
        _reconsider(field, state, first, last, 1, False)


@routine
def sweep(field: Field, state: State, bench: Bench, thriftiest_first: bool) -> None:
    """Reconsider every relay and every point. This cannot be taken back."""
    for site in range(len(state.masts) if state.gauge[GIVE] > RIGID else 0):
        _shift(field, state, bench, site)
    count = len(state.seat)
    first, last, stride = (count - 1, -1, -1) if thriftiest_first else (0, count, 1)
    _reconsider(field, state, first, last, stride, True)
    state.tally[NOTED] = 0


@routine
def reprice(field: Field, state: State, pace: float) -> tuple[float, float]:
    """Move each margin by this share of its overload. Returns their sum, and a typical margin."""
    give, overload, margins, squares = state.gauge[GIVE], 0.0, 1e-9, 0.0
    for site in range(len(state.load)):
        for column in range(state.load.shape[1]):
            over = state.load[site, column] - field.limit
            margin = state.price[site, column] * give + pace * over + _LEAST_RISE * (over > 0)
            margin = min(max(margin, 0.0), field.limit)
            state.price[site, column] = margin / give
            overload += max(over, 0.0)
            margins, squares = margins + margin, squares + margin**2
    state.tally[WORK] += state.load.size
    return overload, squares / margins
