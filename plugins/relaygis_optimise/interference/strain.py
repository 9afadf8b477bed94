"""What a load costs the search. The limit gives a little, so that full stations can be moved.

A load's strain is the square of how far it passes the limit, less a margin. The margin is the give
times a price, which rises while the load is too high: an augmented Lagrangian.
"""

from relaygis_optimise.compiling import step
from relaygis_optimise.interference.tables import (
    DONOR,
    GIVE,
    MBPS,
    NONE,
    PER_MBPS,
    STRAIN,
    WORK,
    Field,
    State,
)

AIRTIME_PRICE = 0.1  # of a whole sector, in typical stations: spare room is worth a little
_MOST_WORTH = 1e50  # far less than any strain when the limit is rigid


@step
def strain(
    field: Field, state: State, site: int, sector: int, use: float, mbps: float, commit: bool
) -> float:
    """The change from more airtime in a sector, and more traffic from there to the base station."""
    change, below, give, last = 0.0, 0.0, state.gauge[GIVE], state.load.shape[1] - 1
    while site != NONE:
        above = mbps * state.uplink[site, PER_MBPS]
        for column in range(last + 1):
            more = above + below if field.in_band else above * (column == last)
            more += use * (column == sector)
            over = state.load[site, column] - field.limit + state.price[site, column] * give
            change += max(over + more, 0.0) ** 2 - max(over, 0.0) ** 2
            if commit:
                state.load[site, column] += more
        if commit:
            state.uplink[site, MBPS] += mbps
        site, use, below = state.masts[site, DONOR], 0.0, above
    state.tally[WORK] += 5
    if commit:
        state.gauge[STRAIN] += change / (2 * give)
    return float(change / (2 * give))


@step
def strain_of(field: Field, state: State, offer: int, sign: int, use: float, commit: bool) -> float:
    """The same for putting a point on an offer, or taking it off."""
    beam, mbps = field.offer_beam[offer], field.demand_mbps[field.offer_point[offer]]
    site, sector = field.beam_site[beam], field.beam_sector[beam]
    return strain(field, state, site, sector, sign * use, sign * mbps, commit)


@step
def worth_of(field: Field, state: State, point: int) -> float:
    """The most strain that serving a point can pay for."""
    worth = state.worth[field.group[point]] * field.weight[point] + state.fine[point]
    return float(min(worth, _MOST_WORTH))
