"""A network on air, with its interference and loads: the compiled steps that keep it valid.

Every change goes into a journal, so that a move can be taken back. Without capacity no point takes
airtime.
"""

import numpy as np

from relaygis_optimise.compiling import routine, step
from relaygis_optimise.interference.strain import AIRTIME_PRICE, strain, strain_of, worth_of
from relaygis_optimise.interference.tables import (
    BEAM,
    BUILT,
    CHOICE,
    DEPTH,
    DONOR,
    FED,
    GIVE,
    LEAST,
    MAST,
    MBPS,
    MOST,
    NONE,
    NOTED,
    PER_MBPS,
    QUEUED,
    RIGID,
    SEAT,
    SLOT,
    SPARE,
    SPARING,
    SPENT,
    STRAIN,
    TOTAL,
    TRADE,
    WORK,
    Field,
    State,
)


@step
def _note(state: State, kind: int, subject: int, first: int, second: int, value: float) -> int:
    entry = state.tally[NOTED]
    state.journal[entry, 0], state.journal[entry, 1] = kind, subject
    state.journal[entry, 2], state.journal[entry, 3] = first, second
    state.journal_values[entry, 0] = value
    state.tally[NOTED] += 1
    return int(entry)


@step
def _carry(
    field: Field, state: State, offer: int, sign: int, use: float, most: float, least: float
) -> None:
    """Put a point's traffic on an offer and all the way up, or take it off."""
    point, beam = field.offer_point[offer], field.offer_beam[offer]
    state.seat[point] = offer if sign > 0 else NONE
    state.tally[field.group[point]] += sign * field.weight[point]
    state.band[state.channel[beam], point, MOST] = most if sign > 0 else np.inf
    state.band[state.channel[beam], point, LEAST] = least if sign > 0 else -np.inf
    if field.loaded:
        state.use[point] = use
        state.gauge[STRAIN] += sign * (AIRTIME_PRICE * use - state.fine[point])
        strain_of(field, state, offer, sign, use, True)


@step
def sinr_of(field: Field, state: State, offer: int, channel: int) -> float:
    """For an offer that is on air on this channel."""
    power = np.float64(field.offer_power[offer])
    return float(power / (1 + max(state.band[channel, field.offer_point[offer], TOTAL] - power, 0)))


@step
def toll_of(field: Field, state: State, offer: int) -> tuple[float, int]:
    """What a seat on an offer would cost, or inf if it is no good; and the place of its rate.

    A point with no traffic prefers the clearest.
    """
    point, rung = field.offer_point[offer], 0
    sinr = sinr_of(field, state, offer, state.channel[field.offer_beam[offer]])
    state.tally[WORK] += 4
    if sinr < field.least_sinr or not field.demand_mbps[point]:
        return np.inf if sinr < field.least_sinr else -sinr, rung
    for index in range(1, len(field.rate_mbps)):
        rung += sinr >= field.rate_sinr[index]
    if not rung:
        return np.inf, rung
    use = field.demand_mbps[point] / field.rate_mbps[rung]
    toll = strain_of(field, state, offer, 1, use, False)
    return toll + AIRTIME_PRICE * use if toll <= worth_of(field, state, point) else np.inf, rung


@routine
def _has_servers(field: Field, state: State, point: int | np.int64) -> bool:
    """Whether the offers that are clear enough come from `min_servers` stations."""
    offer, count = state.head[point], 0
    while offer != NONE and count < field.min_servers:
        beam = field.offer_beam[offer]
        is_new = sinr_of(field, state, offer, state.channel[beam]) >= field.least_sinr
        for index in range(count):
            is_new = is_new and state.servers[index] != field.beam_site[beam]
        state.servers[count] = field.beam_site[beam]
        offer, count = state.chain[offer, 0], count + is_new
        state.tally[WORK] += 4
    return count == field.min_servers


@step
def enqueue(state: State, point: int) -> None:
    if not state.queued[point]:
        state.queued[point], state.queue[state.tally[QUEUED]] = True, point
        state.tally[QUEUED] += 1


@step
def unseat(field: Field, state: State, point: int) -> None:
    offer = state.seat[point]
    channel = state.channel[field.offer_beam[offer]]
    entry = _note(state, SEAT, offer, 1, 0, state.use[point])
    state.journal_values[entry, 1] = state.band[channel, point, MOST]
    state.journal_values[entry, 2] = state.band[channel, point, LEAST]
    _carry(field, state, offer, -1, state.use[point], 0.0, 0.0)
    enqueue(state, point)


@routine
def seat_queue(field: Field, state: State, wish: int) -> None:
    """Give each waiting point its offer of least toll. `wish` is an offer that comes first."""
    for index in range(state.tally[QUEUED]):
        point = state.queue[index]
        state.queued[point] = False
        if field.min_servers > 1 and not _has_servers(field, state, np.int64(point)):
            continue
        mbps, offer = field.demand_mbps[point], state.head[point]
        best, best_toll, best_step = NONE, np.inf, 0
        while offer != NONE and state.seat[point] == NONE:
            toll, rung = toll_of(field, state, offer)
            if toll < np.inf and (toll <= best_toll or offer == wish):
                best, best_toll, best_step = offer, -np.inf if offer == wish else toll, rung
            offer = state.chain[offer, 0]
        if best != NONE:
            power, use, least = np.float64(field.offer_power[best]), 0.0, -np.inf
            if mbps:
                use = mbps / field.rate_mbps[best_step]
                least = power + power / field.rate_sinr[best_step + 1] - 1
            most = power + power / max(field.least_sinr, field.rate_sinr[best_step], 1e-30) - 1
            _note(state, SEAT, best, -1, 0, use)
            _carry(field, state, best, 1, use, most, least)
    state.tally[QUEUED] = 0


@step
def _link_offers(field: Field, state: State, beam: int, on: bool) -> None:
    head, chain = state.head, state.chain
    for offer in range(field.offer_starts[beam], field.offer_starts[beam + 1]):
        point = field.offer_point[offer]
        if on:
            chain[offer, 0], chain[offer, 1] = head[point], NONE
            if head[point] != NONE:
                chain[head[point], 1] = offer
            head[point] = offer
            continue
        after, before = chain[offer, 0], chain[offer, 1]
        if after != NONE:
            chain[after, 1] = before
        if before != NONE:
            chain[before, 0] = after
        else:
            head[point] = after


@routine
def vacate(field: Field, state: State, beam: int) -> None:
    for offer in range(field.offer_starts[beam], field.offer_starts[beam + 1]):
        if state.seat[field.offer_point[offer]] == offer:
            unseat(field, state, field.offer_point[offer])


@routine
def tune(field: Field, state: State, beam: int, channel: int) -> None:
    """Turn a beam on, off or to another channel, and queue every point that may fare otherwise."""
    old, band, seat = state.channel[beam], state.band, state.seat
    if old != NONE:
        vacate(field, state, beam)
    _note(state, BEAM, beam, old, 0, 0.0)
    state.channel[beam] = channel
    if (old == NONE) != (channel == NONE):
        _link_offers(field, state, beam, old == NONE)
    links = range(field.starts[beam], field.starts[beam + 1])
    state.tally[WORK] += 4 * len(links)
    if old != NONE:
        for link in links:
            point = field.point[link]
            band[old, point, TOTAL] -= field.power[link]
            if band[old, point, TOTAL] < band[old, point, LEAST]:
                unseat(field, state, point)
            elif seat[point] == NONE and state.head[point] != NONE:
                enqueue(state, point)
    for link in range(field.starts[beam], field.starts[beam + (channel != NONE)]):
        point = field.point[link]
        band[channel, point, TOTAL] += field.power[link]
        if band[channel, point, TOTAL] > band[channel, point, MOST]:
            unseat(field, state, point)
    for link in range(field.starts[beam], field.starts[beam + (field.min_servers > 1)]):
        point = field.point[link]
        if seat[point] != NONE and not _has_servers(field, state, np.int64(point)):
            unseat(field, state, point)
    if channel == NONE:
        return
    for offer in range(field.offer_starts[beam], field.offer_starts[beam + 1]):
        point = field.offer_point[offer]
        if seat[point] == NONE:
            enqueue(state, point)
        elif field.loaded and state.gauge[GIVE] == RIGID:
            held = sinr_of(field, state, seat[point], state.channel[field.offer_beam[seat[point]]])
            if sinr_of(field, state, offer, channel) > held:
                unseat(field, state, point)


@routine
def _set_mast(
    field: Field, state: State, site: int, choice: int, donor: int, depth: int, per_mbps: float
) -> None:
    masts, tally, mbps = state.masts, state.tally, state.uplink[site, MBPS]
    if mbps:
        strain(field, state, site, NONE, 0.0, -mbps, True)
    if masts[site, CHOICE] != NONE:
        tally[SPENT] -= field.cost[masts[site, CHOICE]]
        tally[BUILT] -= 1
        last = state.built[tally[BUILT]]
        state.built[masts[site, SLOT]], masts[last, SLOT] = last, masts[site, SLOT]
    if masts[site, DONOR] != NONE:
        masts[masts[site, DONOR], FED] -= 1
    masts[site, CHOICE], masts[site, DONOR], masts[site, DEPTH] = choice, donor, depth
    state.uplink[site, PER_MBPS] = per_mbps
    if choice != NONE:
        tally[SPENT] += field.cost[choice]
        state.built[tally[BUILT]], masts[site, SLOT] = site, tally[BUILT]
        tally[BUILT] += 1
    if donor != NONE:
        masts[donor, FED] += 1
    if mbps:
        strain(field, state, site, NONE, 0.0, mbps, True)


@routine
def place(field: Field, state: State, site: int, choice: int, link: int) -> None:
    """Put a choice or NONE on a site, over a link from a donor or none. Its traffic follows."""
    masts = state.masts
    was = masts[site, CHOICE], masts[site, DONOR], state.uplink[site, PER_MBPS]
    state.journal_values[_note(state, MAST, site, *was), 1] = masts[site, DEPTH]
    donor, per_mbps = NONE, 0.0
    depth = 0 if choice != NONE and field.is_base[choice] else NONE
    if link != NONE:
        donor, per_mbps = field.placement_site[field.donors[link]], field.donor_per_mbps[link]
        depth = masts[donor, DEPTH] + 1
    _set_mast(field, state, site, choice, donor, depth, per_mbps)


@step
def _set_spare(state: State, site: int, spare: int | np.int64) -> None:
    if state.masts[site, SPARE] != NONE:
        state.masts[state.masts[site, SPARE], FED] -= 1
    state.masts[site, SPARE] = spare
    if spare != NONE:
        state.masts[spare, FED] += 1


@routine
def give_spare(state: State, site: int, spare: int | np.int64) -> None:
    _note(state, SPARING, site, state.masts[site, SPARE], 0, 0.0)
    _set_spare(state, site, spare)


@step
def _swap_prices(field: Field, state: State, site: int, other: int) -> None:
    give, price = state.gauge[GIVE], state.price
    for column in range(price.shape[1]):
        ours, theirs = price[site, column], price[other, column]
        for each, old, new in ((site, ours, theirs), (other, theirs, ours)):
            over = state.load[each, column] - field.limit
            change = max(over + new * give, 0.0) ** 2 - max(over + old * give, 0.0) ** 2
            state.gauge[STRAIN] += change / (2 * give)
            price[each, column] = new


@routine
def trade_prices(field: Field, state: State, site: int, other: int) -> None:
    """A station that takes another's place takes its prices too, or moves would only flee them."""
    _note(state, TRADE, site, other, 0, 0.0)
    _swap_prices(field, state, site, other)


@routine
def undo(field: Field, state: State) -> None:
    for index in range(state.tally[QUEUED]):
        state.queued[state.queue[index]] = False
    for entry in range(state.tally[NOTED] - 1, -1, -1):
        kind, subject = state.journal[entry, 0], state.journal[entry, 1]
        first, second = state.journal[entry, 2], state.journal[entry, 3]
        value, other = state.journal_values[entry, 0], state.journal_values[entry, 1]
        if kind == SEAT:
            _carry(field, state, subject, first, value, other, state.journal_values[entry, 2])
        elif kind == SPARING:
            _set_spare(state, subject, first)
        elif kind == TRADE:
            _swap_prices(field, state, subject, first)
        elif kind == MAST:
            _set_mast(field, state, subject, first, second, int(other), value)
        else:
            now, state.channel[subject] = state.channel[subject], first
            if (now == NONE) != (first == NONE):
                _link_offers(field, state, subject, now == NONE)
            for channel, sign in ((now, -1.0), (first, 1.0)):
                if channel != NONE:
                    for link in range(field.starts[subject], field.starts[subject + 1]):
                        state.band[channel, field.point[link], TOTAL] += sign * field.power[link]
    state.tally[WORK] += 12 * state.tally[NOTED]
    state.tally[NOTED] = state.tally[QUEUED] = 0
