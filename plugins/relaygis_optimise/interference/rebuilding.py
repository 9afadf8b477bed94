"""The compiled steps that follow a change of masts: donors, then channels, then seats."""

from typing import NamedTuple

import numpy as np

from relaygis_optimise.compiling import chance, pick, routine, step
from relaygis_optimise.formulation.instance import Floats, Ints
from relaygis_optimise.interference.state import (
    enqueue,
    give_spare,
    place,
    seat_queue,
    tune,
    vacate,
)
from relaygis_optimise.interference.strain import strain
from relaygis_optimise.interference.tables import (
    BUILT,
    CHOICE,
    DEPTH,
    DONOR,
    FED,
    GIVE,
    MAST,
    MBPS,
    MOST,
    NONE,
    NOTED,
    PER_MBPS,
    RIGID,
    SEAT,
    SPARE,
    TOTAL,
    WORK,
    Field,
    State,
)

_GLANCE = 32  # points anywhere that are also tried, in case a donor's link has room again


class Bench(NamedTuple):
    """Scratch space, and the best network so far."""

    dice: Ints
    orphans: Ints  # sites whose donors are to be found; the last entry counts them
    merits: Floats  # for each channel
    relieved: Ints  # for each beam, the work done when it was last refilled
    sole: Floats  # for each site, the weight that no other station could take over
    shared: Floats
    sites: Ints
    prices: Floats
    best_merit: Ints  # value and cost
    best_masts: Ints  # for each site, its choice, its donor and its spare
    best_channel: Ints
    best_seat: Ints


@step
def _orphan(bench: Bench, site: int) -> None:
    for index in range(bench.orphans[-1]):
        if bench.orphans[index] == site:
            return
    bench.orphans[bench.orphans[-1]] = site
    bench.orphans[-1] += 1


@routine
def replace_mast(field: Field, state: State, bench: Bench, site: int, choice: int) -> None:
    """Put a choice or NONE on a site. It and all the relays behind it are left without donors."""
    masts, first = state.masts, bench.orphans[-1]
    _orphan(bench, site)
    index = first
    while index < bench.orphans[-1]:
        donor = bench.orphans[index]
        index += 1
        for slot in range(state.tally[BUILT] if masts[donor, FED] else 0):
            if masts[state.built[slot], DONOR] == donor:
                _orphan(bench, state.built[slot])
        own = masts[donor, CHOICE]
        if field.loaded and own != NONE and state.gauge[GIVE] == RIGID:
            for beam in range(field.first_beam[own], field.last_beam[own]):
                vacate(field, state, beam)
    for slot in range(state.tally[BUILT] if field.has_spares else 0):
        relay = state.built[slot]
        for index in range(bench.orphans[-1] if masts[relay, SPARE] != NONE else 0):
            if bench.orphans[index] == relay or bench.orphans[index] == masts[relay, SPARE]:
                give_spare(state, relay, np.int64(NONE))
    for index in range(first + 1, bench.orphans[-1]):
        place(field, state, bench.orphans[index], masts[bench.orphans[index], CHOICE], NONE)
    place(field, state, site, choice, NONE)


@routine
def donor_link(field: Field, state: State, bench: Bench, choice: int, deepest: int) -> int:
    """For a relay with no donor, the link from one at most so deep that strains least."""
    own, masts, best, most = field.placement[choice], state.masts, NONE, -np.inf
    relay = field.site[choice]
    state.tally[WORK] += 40 + field.donor_starts[own + 1] - field.donor_starts[own]
    for link in range(field.donor_starts[own], field.donor_starts[own + 1]):
        site = field.placement_site[field.donors[link]]
        if not 0 <= masts[site, DEPTH] <= deepest or masts[site, FED] >= field.max_links:
            continue
        if field.placement[masts[site, CHOICE]] != field.donors[link]:
            continue
        if not field.loaded:
            return int(link)
        room = max(field.limit - state.load[site, -1], 0) + 1e-3
        room *= 1e-9 * chance(bench.dice) ** 2 / (field.donor_per_mbps[link] + 1e-3)
        if state.gauge[GIVE] > RIGID:
            masts[relay, DONOR], state.uplink[relay, PER_MBPS] = site, field.donor_per_mbps[link]
            room -= strain(field, state, relay, NONE, 0.0, state.uplink[relay, MBPS], False)
            masts[relay, DONOR], state.uplink[relay, PER_MBPS] = NONE, 0.0
        if room > most:
            best, most = link, room
    return best


@step
def _root(state: State, site: int) -> int:
    while state.masts[site, DONOR] != NONE:
        site = state.masts[site, DONOR]
    return site


@routine
def _find_spare(field: Field, state: State, bench: Bench, relay: int) -> bool:
    masts, own = state.masts, field.placement[state.masts[relay, CHOICE]]
    first, count = field.donor_starts[own], field.donor_starts[own + 1] - field.donor_starts[own]
    offset = pick(bench.dice, count)
    state.tally[WORK] += 40 + count
    for index in range(count):
        donor = field.donors[first + (offset + index) % count]
        site = field.placement_site[donor]
        if not 0 <= masts[site, DEPTH] < field.depth or masts[site, FED] >= field.max_links:
            continue
        if field.placement[masts[site, CHOICE]] == donor and _root(state, site) != _root(
            state, relay
        ):
            give_spare(state, relay, site)
            return True
    return False


@routine
def connect(field: Field, state: State, bench: Bench, fewest_hops: bool) -> bool:
    """Find donors for the orphans and for existing relays that had none. The rest come down.

    False if that leaves a relay without its spare, or takes down one that must be kept.
    """
    masts = state.masts
    for level in range(field.depth):
        deepest = level if fewest_hops else field.depth - 1
        for index in range(bench.orphans[-1] + len(field.sleepers)):
            sleeper = index - bench.orphans[-1]
            choice = (
                field.sleepers[sleeper] if sleeper >= 0 else masts[bench.orphans[index], CHOICE]
            )
            if choice != NONE and masts[field.site[choice], DEPTH] == NONE:
                link = donor_link(field, state, bench, choice, deepest)
                if link != NONE:
                    place(field, state, field.site[choice], choice, link)
    for index in range(bench.orphans[-1]):
        site = bench.orphans[index]
        if masts[site, CHOICE] != NONE and masts[site, DEPTH] == NONE:
            place(field, state, site, NONE, NONE)
    bench.orphans[-1] = 0
    for site in field.kept:
        if masts[site, CHOICE] == NONE:
            return False
    for slot in range(state.tally[BUILT] if field.has_spares else 0):
        site = state.built[slot]
        lacks = masts[site, DEPTH] > 0 and masts[site, SPARE] == NONE
        if (
            lacks
            and not field.existing[masts[site, CHOICE]]
            and not _find_spare(field, state, bench, site)
        ):
            return False
    return True


@routine
def _likely_channel(field: Field, state: State, bench: Bench, beam: int) -> int:
    """The one on which a new beam would win most and drown least, with a little chance."""
    merits, band = bench.merits, state.band
    if field.fixed_channel[beam] != NONE or len(merits) == 1:
        return int(max(field.fixed_channel[beam], 0))
    if chance(bench.dice) < 0.1:
        return pick(bench.dice, len(merits))
    for channel in range(len(merits)):
        merit = 0.0
        for link in range(field.starts[beam], field.starts[beam + 1]):
            point = field.point[link]
            if band[channel, point, TOTAL] + field.power[link] > band[channel, point, MOST]:
                merit -= field.weight[point]
        for offer in range(field.offer_starts[beam], field.offer_starts[beam + 1]):
            point = field.offer_point[offer]
            sinr = field.offer_power[offer] / (1 + band[channel, point, TOTAL])
            if sinr >= max(field.least_sinr, field.rate_sinr[1] * field.loaded):
                # What it drowns and then serves itself is not lost.
                drowned = band[channel, point, TOTAL] + field.offer_power[offer]
                taken = state.seat[point] == NONE or drowned > band[channel, point, MOST]
                merit += field.weight[point] * (1.0 if taken else 0.01)
        merits[channel] = merit + chance(bench.dice)
    state.tally[WORK] += len(merits) * (field.starts[beam + 1] - field.starts[beam])
    best = 0
    for channel in range(len(merits)):
        best = channel if merits[channel] > merits[best] else best
    return best


@routine
def switch(field: Field, state: State, bench: Bench) -> None:
    """Turn off the beams of the masts that the journal took down, and on those of the new ones."""
    entries = state.tally[NOTED]
    for turn in range(2 * entries):
        entry, on = turn % entries, turn >= entries
        if state.journal[entry, 0] != MAST:
            continue
        old, new = state.journal[entry, 2], state.masts[state.journal[entry, 1], CHOICE]
        choice = new if on else old
        if choice == NONE:
            continue
        if not on and new != NONE and field.first_beam[old] == field.first_beam[new]:
            continue
        for beam in range(field.first_beam[choice], field.last_beam[choice]):
            if on == (state.channel[beam] == NONE):
                channel = _likely_channel(field, state, bench, beam) if on else NONE
                tune(field, state, beam, channel)


@routine
def settle(field: Field, state: State, bench: Bench, wish: int) -> None:
    """Seat the queue; then, under a rigid limit, whoever fits in the room that has been made."""
    seat_queue(field, state, wish)
    if not field.loaded or state.gauge[GIVE] > RIGID:
        return
    state.tally[WORK] += 1
    now = state.tally[WORK]
    for entry in range(state.tally[NOTED]):
        if state.journal[entry, 0] != SEAT or state.journal[entry, 2] < 0:
            continue
        offer = state.journal[entry, 1]
        beam, point = field.offer_beam[offer], field.offer_point[offer]
        is_back = state.seat[point] == offer and state.use[point] >= state.journal_values[entry, 0]
        if is_back or bench.relieved[beam] == now or state.channel[beam] == NONE:
            continue
        bench.relieved[beam] = now
        state.tally[WORK] += field.offer_starts[beam + 1] - field.offer_starts[beam]
        for offer in range(field.offer_starts[beam], field.offer_starts[beam + 1]):
            if state.seat[field.offer_point[offer]] == NONE:
                enqueue(state, field.offer_point[offer])
    first = pick(bench.dice, len(state.seat))
    for index in range(min(_GLANCE, len(state.seat))):
        point = (first + index) % len(state.seat)
        if state.seat[point] == NONE:
            enqueue(state, point)
    seat_queue(field, state, NONE)
