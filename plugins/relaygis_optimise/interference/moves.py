"""The compiled moves of the search under interference. Each is left for `walk.py` to judge."""

import numpy as np

from relaygis_optimise.compiling import chance, pick, routine, step
from relaygis_optimise.interference.rebuilding import (
    Bench,
    connect,
    donor_link,
    replace_mast,
    switch,
)
from relaygis_optimise.interference.state import enqueue, trade_prices, tune, unseat
from relaygis_optimise.interference.tables import (
    BUILT,
    CHOICE,
    DEPTH,
    DONOR,
    GIVE,
    NONE,
    RIGID,
    SPENT,
    WORK,
    Field,
    State,
)


@step
def _any_beam(field: Field, state: State, bench: Bench) -> int:
    choice = state.masts[state.built[pick(bench.dice, state.tally[BUILT])], CHOICE]
    first = field.first_beam[choice]
    return int(first + pick(bench.dice, field.last_beam[choice] - first))


@step
def _any_offer(field: Field, bench: Bench, beam: int) -> int:
    first, count = field.offer_starts[beam], field.offer_starts[beam + 1] - field.offer_starts[beam]
    return int(first + pick(bench.dice, count)) if count else NONE


@step
def _any_on_site(field: Field, bench: Bench, site: int, beam: int, as_relay: bool) -> int:
    """A choice with this beam, and if there is one, of this role."""
    first, count = field.site_starts[site], field.site_starts[site + 1] - field.site_starts[site]
    offset, found = pick(bench.dice, count), NONE
    for index in range(count):
        choice = field.site_choices[first + (offset + index) % count]
        has_beam = field.first_beam[choice] <= beam < field.last_beam[choice]
        if field.is_base[choice] != as_relay and (has_beam or found == NONE):
            found = choice
            if has_beam:
                break
    return found


@routine
def retune(field: Field, state: State, bench: Bench) -> bool:
    """Move a beam to another channel; perhaps one that it would drown there takes its place."""
    beam, count = _any_beam(field, state, bench), len(bench.merits)
    old, links = state.channel[beam], field.starts[beam + 1] - field.starts[beam]
    if field.fixed_channel[beam] != NONE or not links:
        return False
    new, other = (old + 1 + pick(bench.dice, count - 1)) % count, NONE
    if chance(bench.dice) < 0.5:
        offer = state.seat[field.point[field.starts[beam] + pick(bench.dice, links)]]
        if offer != NONE and state.channel[field.offer_beam[offer]] != old:
            other = field.offer_beam[offer]
            new = state.channel[other]
    tune(field, state, beam, new)
    if other != NONE and field.fixed_channel[other] == NONE:
        tune(field, state, other, old)
    return True


@routine
def make_room(field: Field, state: State, bench: Bench) -> int:
    """Let a point go first on some offer, ahead of a few who had seats. Returns that offer."""
    beam = _any_beam(field, state, bench)
    wish = _any_offer(field, bench, beam)
    if wish == NONE:
        return NONE
    enqueue(state, field.offer_point[wish])
    point, wanted = field.offer_point[wish], 2 + pick(bench.dice, 3)
    for _ in range(12):
        if state.seat[point] != NONE and wanted:
            unseat(field, state, point)
            wanted -= 1
        if chance(bench.dice) < 0.2:
            beam = _any_beam(field, state, bench)
        offer = _any_offer(field, bench, beam)
        point = point if offer == NONE else field.offer_point[offer]
    return wish


@routine
def _candidate(field: Field, state: State, bench: Bench) -> int:
    """Any choice; or one that could serve a point that is unserved, or a station's own point."""
    luck, point = chance(bench.dice), NONE
    if luck < 0.25 and field.loaded:
        point = pick(bench.dice, len(state.seat))
        for _ in range(min(len(state.seat), 3000)):
            if state.seat[point] == NONE and field.weight[point]:
                break
            point = (point if point else len(state.seat)) - 1
        state.tally[WORK] += 200
    elif luck < 0.25:
        for _ in range(200):
            point = pick(bench.dice, len(state.seat))
            if state.seat[point] == NONE:
                break
    elif luck < 0.6 and state.tally[BUILT]:
        offer = _any_offer(field, bench, _any_beam(field, state, bench))
        point = NONE if offer == NONE else field.offer_point[offer]
    if point == NONE or field.point_starts[point] == field.point_starts[point + 1]:
        return int(field.pool[pick(bench.dice, len(field.pool))])
    first = field.point_starts[point]
    offer = field.point_offers[first + pick(bench.dice, field.point_starts[point + 1] - first)]
    beam, as_relay = field.offer_beam[offer], field.depth > 0 and chance(bench.dice) < 0.85
    choice = _any_on_site(field, bench, field.beam_site[beam], beam, as_relay)
    if choice == NONE:
        choice = _any_on_site(field, bench, field.beam_site[beam], beam, not as_relay)
    return choice


@routine
def _rival(field: Field, state: State, bench: Bench, choice: int) -> tuple[int, float]:
    """A station that a new one might replace, or NONE; and by signal alone, the weight gained."""
    gain, touched = 0.0, 0
    offers = range(
        field.offer_starts[field.first_beam[choice]], field.offer_starts[field.last_beam[choice]]
    )
    state.tally[WORK] += len(offers)
    for offer in offers:
        point = field.offer_point[offer]
        seat = state.seat[point]
        if seat == NONE:
            gain += field.weight[point]
            continue
        owner = field.beam_site[field.offer_beam[seat]]
        if bench.shared[owner] == 0:
            bench.sites[touched], bench.shared[owner] = owner, 1e-9
            touched += 1
        if state.head[point] == seat and state.chain[seat, 0] == NONE:
            bench.shared[owner] += field.weight[point]
    luck, rival, least = chance(bench.dice), NONE, np.inf
    if luck < 0.25 and touched:
        rival = bench.sites[pick(bench.dice, touched)]
    elif luck < 0.65:
        for index in range(touched):
            other = bench.sites[index]
            loss = (bench.sole[other] - bench.shared[other]) * (1 + chance(bench.dice))
            loss += chance(bench.dice) / state.worth[0]
            if loss < least:
                rival, least = other, loss
    elif luck < 0.75:
        for _ in range(4 if state.tally[BUILT] else 0):
            other = state.built[pick(bench.dice, state.tally[BUILT])]
            if bench.sole[other] < least:
                rival, least = other, bench.sole[other]
    if rival != NONE and field.existing[state.masts[rival, CHOICE]]:
        rival = NONE
    if rival != NONE:
        gain -= max(bench.sole[rival] - bench.shared[rival], 0)
    for index in range(touched):
        bench.shared[bench.sites[index]] = 0
    return rival, gain


@routine
def _hand_over(field: Field, state: State, bench: Bench, choice: int) -> None:
    """Let a new base station take over from another, or under capacity take some of its relays."""
    own, masts, luck = field.placement[choice], state.masts, chance(bench.dice)
    first, count = field.relay_starts[own], field.relay_starts[own + 1] - field.relay_starts[own]
    offset = pick(bench.dice, count)
    for index in range(count):
        site = field.placement_site[field.relays[first + (offset + index) % count]]
        if masts[site, DEPTH] == NONE:
            continue
        if field.loaded and luck > 0.5:
            if state.gauge[GIVE] == RIGID and masts[site, DEPTH] > 0 and chance(bench.dice) < 0.5:
                replace_mast(field, state, bench, site, masts[site, CHOICE])
            continue
        while masts[site, DONOR] != NONE:
            site = masts[site, DONOR]
        base = masts[site, CHOICE]
        if luck < 0.8 and not field.existing[base] and site != field.site[choice]:
            relay = _any_on_site(field, bench, site, field.first_beam[base], True)
            trade_prices(field, state, site, field.site[choice])
            replace_mast(field, state, bench, site, relay if chance(bench.dice) < 0.8 else NONE)
        return


@routine
def rebuild(field: Field, state: State, bench: Bench, room: float) -> bool:
    """Add, remove, turn or replace a station. False if that is plainly not worth trying."""
    masts, spent = state.masts, state.tally[SPENT]
    choice = _candidate(field, state, bench)
    if chance(bench.dice) < 0.08 and state.tally[BUILT]:
        choice = masts[state.built[pick(bench.dice, state.tally[BUILT])], CHOICE]
    if choice == NONE or field.existing[choice]:
        return False
    site, rival, gain = field.site[choice], NONE, 0.0
    if masts[site, CHOICE] == choice:
        choice, gain = NONE, -bench.sole[site]
    elif masts[site, CHOICE] == NONE:
        rival, gain = _rival(field, state, bench, choice)
    # Interference can only add to a loss of signal, unless what goes was drowning others.
    gives = state.gauge[GIVE] > RIGID
    most_loss = room + 0.2 + (choice == NONE) if gives else 2 * (room + 2)
    if -gain * state.worth[0] > most_loss and chance(bench.dice) < 0.9:
        return False
    takes_over = gives and rival != NONE and chance(bench.dice) < 0.9
    if takes_over:
        alike = _any_on_site(field, bench, site, field.first_beam[choice], masts[rival, DEPTH] > 0)
        choice = choice if alike == NONE else alike
        trade_prices(field, state, site, rival)
    if rival != NONE:
        replace_mast(field, state, bench, rival, NONE)
    replace_mast(field, state, bench, site, choice)
    if choice != NONE and field.is_base[choice]:
        if not takes_over:
            _hand_over(field, state, bench, choice)
    elif choice != NONE and donor_link(field, state, bench, choice, field.depth - 1) == NONE:
        own = field.placement[choice]
        first, count = (
            field.donor_starts[own],
            field.donor_starts[own + 1] - field.donor_starts[own],
        )
        if not count or chance(bench.dice) < 0.7:
            return False
        donor = field.donors[first + pick(bench.dice, count)]
        other = field.placement_site[donor]
        for index in range(field.site_starts[other], field.site_starts[other + 1]):
            if field.placement[field.site_choices[index]] == donor:
                replace_mast(field, state, bench, other, field.site_choices[index])
                break
    before = state.tally[BUILT]
    if not connect(field, state, bench, True):
        return False
    # Stranding relays seldom pays, and takes long to find out.
    if before - state.tally[BUILT] > 1 + 4 * chance(bench.dice) ** 8:
        return False
    outlay = (state.tally[SPENT] - spent) / field.typical_cost
    hopeless = not field.loaded and outlay > room + 1 + 2 * gain * state.worth[0]
    if hopeless and chance(bench.dice) < 0.7:
        return False
    switch(field, state, bench)
    return True


@routine
def rewire(field: Field, state: State, bench: Bench) -> bool:
    """Give a relay, and those behind it, new donors."""
    site = state.built[pick(bench.dice, state.tally[BUILT])]
    if state.masts[site, DEPTH] == 0:
        return False
    replace_mast(field, state, bench, site, state.masts[site, CHOICE])
    if not connect(field, state, bench, False):
        return False
    switch(field, state, bench)
    return True


@routine
def recast(field: Field, state: State, bench: Bench) -> bool:
    """Give a station the other role. Mostly another, near it or its donor, takes the one it had."""
    masts, site = state.masts, state.built[pick(bench.dice, state.tally[BUILT])]
    is_base, other = masts[site, DEPTH] == 0, NONE
    for _ in range(10 if chance(bench.dice) < 0.75 else 0):
        luck, tried = chance(bench.dice), state.built[pick(bench.dice, state.tally[BUILT])]
        offer = _any_offer(field, bench, field.first_beam[masts[site, CHOICE]])
        if luck < 0.5 and offer != NONE and state.seat[field.offer_point[offer]] != NONE:
            tried = field.beam_site[field.offer_beam[state.seat[field.offer_point[offer]]]]
        elif luck < 0.75 and not is_base:
            tried = masts[site, DONOR]
        if (masts[tried, DEPTH] == 0) != is_base:
            other = tried
            trade_prices(field, state, site, other)
            break
    for each, as_relay in ((site, is_base), (other, not is_base)):
        if each != NONE:
            choice = _any_on_site(
                field, bench, each, field.first_beam[masts[each, CHOICE]], as_relay
            )
            if choice == NONE:
                return False
            replace_mast(field, state, bench, each, choice)
    before = state.tally[BUILT]
    if not connect(field, state, bench, True) or state.tally[BUILT] < before:
        return False
    switch(field, state, bench)
    return True
