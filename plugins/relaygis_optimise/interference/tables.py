"""The arrays that the kernels share. Powers are multiples of the noise, scaled by the activity."""

from typing import NamedTuple

from relaygis_optimise.formulation.instance import Bools, Floats, Ints

NONE = -1
# Positions in `State.tally`; the first two hold each group's served weight.
SPENT, BUILT, NOTED, QUEUED, HARVESTED, WORK = range(2, 8)
# Columns of `State.masts` and `State.uplink`. A built relay with no donor has no depth.
CHOICE, DONOR, DEPTH, SPARE, FED, SLOT = range(6)
PER_MBPS, MBPS = range(2)
# Positions in `State.gauge`: the energy of the loads and fines, how far the load limit gives, and
# about how much of the served weight would go if it did not.
STRAIN, GIVE, OVERSTATED = range(3)
RIGID = 1e-100  # the give at which no load can pass the limit
# Of `State.band`: the power on a channel, and between which a point seated there keeps its rate.
TOTAL, MOST, LEAST = range(3)
# The kinds of entry in the journal.
SEAT, BEAM, MAST, SPARING, TRADE = range(5)


class Field(NamedTuple):
    """A task as the kernels read it. A beam is a sector; an offer is a link that could serve."""

    site: Ints  # for each choice
    placement: Ints
    is_base: Bools
    existing: Bools
    cost: Ints
    first_beam: Ints  # choices on one site that radiate alike share their beams
    last_beam: Ints
    site_starts: Ints
    site_choices: Ints
    pool: Ints  # the choices that may be built
    sleepers: Ints  # existing relays, which are on air whenever they hear a donor
    placement_site: Ints
    donor_starts: Ints
    donors: Ints
    donor_per_mbps: Floats
    relay_starts: Ints
    relays: Ints
    beam_site: Ints
    beam_sector: Ints
    fixed_channel: Ints
    starts: Ints  # of each beam's weak links
    point: Ints
    power: Floats
    offer_starts: Ints  # of each beam's offers, the thriftiest first
    offer_point: Ints
    offer_beam: Ints
    offer_power: Floats
    point_starts: Ints
    point_offers: Ints
    weight: Ints
    group: Ints
    cap: Ints
    demand_mbps: Floats
    by_thrift: Ints  # the points, those with least weight for their traffic first
    rate_sinr: Floats  # rising from 0 to inf, as ratios to the scaled signal
    rate_mbps: Floats
    least_sinr: float
    budget: int
    typical_cost: float
    depth: int
    loaded: bool
    limit: float
    in_band: bool
    min_servers: int
    max_links: int  # spares count, as they do in `FED`
    has_spares: bool  # whether each new relay needs one
    kept: Ints  # the sites of the existing relays that must have a donor


class State(NamedTuple):
    masts: Ints  # for each site
    uplink: Floats
    built: Ints  # sites
    channel: Ints  # for each beam; NONE while it is off
    load: Floats  # sites x sectors, and last the link to the donor if that is out of band
    price: Floats  # of airtime, for each load
    gauge: Floats
    worth: Floats  # of a unit of each group's weight, in typical stations
    fine: Floats  # for each point, what it costs on top of that to leave it unserved
    band: Floats  # channels x points
    seat: Ints  # for each point, the offer that serves it
    use: Floats  # and the airtime that takes
    head: Ints  # for each point, the first of its offers that are on air
    chain: Ints  # for each of those, the next and the one before
    queue: Ints  # points to find a seat for
    queued: Bools
    servers: Ints  # scratch: the sites that serve one point
    journal: Ints
    journal_values: Floats
    tally: Ints
