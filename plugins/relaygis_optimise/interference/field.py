"""A task and its weak links, as the arrays that the kernels read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from relaygis_optimise.formulation.instance import LOAD_SLACK, Bools, Floats, Ints, marked, rows_of
from relaygis_optimise.formulation.task import Task
from relaygis_optimise.interference.tables import Field

_MOST_LINKS = 25_000_000  # at up to 32 bytes each
_LINKS_PER_BATCH = 2_000_000
# Signals come in single precision, and one right at a threshold must still meet it.
_LENIENCY = 1 - 5e-6


@dataclass(frozen=True, eq=False)
class Radio:
    """What decides whether a link works, and how fast."""

    weak_links: Callable[[Ints], Any]  # as `Problem.weak_links`
    noise_dbm: float
    activity: float
    min_sinr_db: float | None
    rates: dict[float, float]  # dBm to Mbit/s


@dataclass(frozen=True, eq=False)
class _Beam:
    site: int
    channel: int
    point: Ints
    power: Floats
    offer_point: Ints  # among those, the ones that it could serve, the thriftiest first
    offer_power: Floats


def field_of(
    task: Task, radio: Radio, needed: Ints, rng: np.random.Generator, is_late: Callable[[], bool]
) -> Field:
    """With the links of the needed choices, and of as many others as memory and time allow."""
    rate_dbm, rates_mbps = np.array(sorted(radio.rates.items()), dtype=float).reshape(-1, 2).T
    scale = radio.activity * _LENIENCY
    rate_sinr = 10 ** ((rate_dbm - radio.noise_dbm) / 10) * scale
    least_sinr = 0.0 if radio.min_sinr_db is None else 10 ** (radio.min_sinr_db / 10) * scale
    beams = _gathered(task, radio, needed, rng, is_late)
    return _field(task, *beams, rate_sinr, rates_mbps, least_sinr)


def quiet_field(task: Task) -> Field:
    """Under capacity with no interference. A link's power is just the rank of its rate."""
    traffic, cover = task.traffic, task.cover
    assert traffic
    carries = (traffic.airtime > 0) & (traffic.airtime <= traffic.max_load + LOAD_SLACK)
    mbps, power = traffic.demand_mbps[cover.indices], np.zeros(cover.nnz)
    rates_mbps, rank = np.unique(mbps[carries] / traffic.airtime[carries], return_inverse=True)
    power[carries] = rank + 1
    thrift = traffic.airtime / np.maximum(task.weight[cover.indices], 1)
    beams: list[_Beam] = []
    spans = np.zeros((2, cover.shape[0]), np.int64)
    for footprint in np.unique(task.footprint[task.allowed]):
        links, first = np.arange(*cover.indptr[footprint : footprint + 2]), len(beams)
        links = links[np.argsort(thrift[links], kind="stable")]
        for sector in range(traffic.sector[links].max(initial=0) + 1):
            own = links[traffic.sector[links] == sector]
            site, point = int(task.site[footprint]), cover.indices[own]
            # Weak links of no power tell the points of a beam to count their servers again.
            weak = point if task.rules.min_servers > 1 else point[:0]
            beams.append(_Beam(site, 0, weak, np.zeros(len(weak)), point, power[own]))
        spans[:, footprint] = first, len(beams)
    first_beam, last_beam = spans[0, task.footprint], spans[1, task.footprint]
    rate_sinr = np.arange(len(rates_mbps)) + 1.0
    return _field(task, beams, first_beam, last_beam, rate_sinr, rates_mbps, 0.0)


def _field(
    task: Task,
    beams: list[_Beam],
    first_beam: Ints,
    last_beam: Ints,
    rate_sinr: Floats,
    rates_mbps: Floats,
    least_sinr: float,
) -> Field:
    task = task.only(last_beam > 0)
    choices, points = np.flatnonzero(task.allowed), len(task.weight)
    traffic, backhaul = task.traffic, task.backhaul
    by_relay = np.argsort(backhaul.indices, kind="stable")
    link_mbps = traffic.link_mbps[by_relay] if traffic else np.ones(backhaul.nnz)
    demand_mbps = traffic.demand_mbps if traffic else np.zeros(points)
    # A link with no rate is overloaded by any traffic, but not so far that sums lose their digits.
    slowest_mbps = demand_mbps[demand_mbps > 0].min(initial=1) / 2
    offer_point = _joined([beam.offer_point for beam in beams], np.uint32)
    offer_counts = [len(beam.offer_point) for beam in beams]
    firsts = np.unique(first_beam[last_beam > 0])
    each = np.arange(len(beams))
    return Field(
        site=task.site.astype(np.int64),
        placement=task.placement.astype(np.int64),
        is_base=task.is_base.copy(),
        existing=task.existing.copy(),
        cost=task.cost,
        first_beam=first_beam,
        last_beam=last_beam,
        site_starts=_starts(np.bincount(task.site[choices], minlength=task.site_count)),
        site_choices=choices[np.argsort(task.site[choices], kind="stable")],
        pool=choices[~task.existing[choices]],
        sleepers=choices[(task.existing & ~task.is_base)[choices]],
        placement_site=task.site[task.choice_of].astype(np.int64),
        donor_starts=task.donors.indptr.astype(np.int64),
        donors=rows_of(backhaul)[by_relay],
        donor_per_mbps=1 / np.maximum(link_mbps, slowest_mbps),
        relay_starts=backhaul.indptr.astype(np.int64),
        relays=backhaul.indices.astype(np.int32),
        beam_site=np.array([beam.site for beam in beams], np.int64),
        beam_sector=each - firsts[np.searchsorted(firsts, each, side="right") - 1],
        fixed_channel=np.array([beam.channel for beam in beams], np.int64),
        starts=_starts([len(beam.point) for beam in beams]),
        point=_joined([beam.point for beam in beams], np.uint32),
        power=_joined([beam.power for beam in beams], np.float32),
        offer_starts=_starts(offer_counts),
        offer_point=offer_point,
        offer_beam=np.repeat(np.arange(len(beams), dtype=np.uint32), offer_counts),
        offer_power=_joined([beam.offer_power for beam in beams], np.float32),
        point_starts=_starts(np.bincount(offer_point, minlength=points)),
        point_offers=np.argsort(offer_point, kind="stable").astype(np.int32),
        weight=task.weight,
        group=task.group,
        cap=task.cap,
        demand_mbps=demand_mbps,
        by_thrift=np.argsort(-demand_mbps / np.maximum(task.weight, 1), kind="stable"),
        rate_sinr=np.array([0, *rate_sinr, np.inf]),
        rate_mbps=np.append(0.0, rates_mbps),
        least_sinr=least_sinr,
        budget=task.budget,
        typical_cost=task.typical_cost,
        depth=task.depth,
        loaded=traffic is not None,
        limit=(traffic.max_load if traffic else 1.0) + LOAD_SLACK / 2,
        in_band=bool(traffic and traffic.in_band),
        min_servers=task.rules.min_servers,
        max_links=task.rules.max_links or 2 * task.site_count,
        has_spares=task.rules.min_donors > 1,
        kept=task.site[list(task.rules.on_air)].astype(np.int64),
    )


def _gathered(
    task: Task, radio: Radio, needed: Ints, rng: np.random.Generator, is_late: Callable[[], bool]
) -> tuple[list[_Beam], Ints, Ints]:
    """The distinct beams, and each choice's span of them; an empty one if it was left out."""
    beams: list[_Beam] = []
    spans, known = np.zeros((2, len(task.site)), np.int64), dict[bytes, tuple[int, int]]()
    first = task.allowed & (marked(needed, len(task.site)) | task.existing)
    order, links, done = _by_promise(task, first, rng), 0, 0
    while done < len(order) and (done < first.sum() or not (links > _MOST_LINKS or is_late())):
        most_each = links / done if links else len(task.weight)
        batch = order[done : done + int(np.clip(_LINKS_PER_BATCH / (1 + 4 * most_each), 8, 400))]
        weak, done = radio.weak_links(batch), done + len(batch)
        for choice in batch:
            rows = np.flatnonzero(weak.rotation == choice).tolist()
            own = [_beam(task, radio, weak, row) for row in rows]
            parts = (each.tobytes() for b in own for each in (b.point, b.power, b.offer_point))
            key = hashlib.blake2b(b"|".join([task.site[choice].tobytes(), *parts])).digest()
            if key not in known:
                known[key] = len(beams), len(beams) + len(own)
                beams += own
                links += sum(len(beam.point) for beam in own)
            spans[:, choice] = known[key]
    return beams, spans[0], spans[1]


def _by_promise(task: Task, first: Bools, rng: np.random.Generator) -> Ints:
    """The allowed choices site by site, since a site's choices share their paths."""
    scarce = task.weight / np.maximum(np.diff(task.servers.indptr), 1)
    promise = np.zeros(task.site_count)
    np.maximum.at(promise, task.site, (task.cover @ scarce)[task.footprint] / (task.price + 0.1))
    promise *= rng.uniform(0.5, 1, task.site_count)
    promise[task.site[first]] = np.inf
    order = np.lexsort((task.site, -promise[task.site], ~first))
    return order[task.allowed[order]]


def _beam(task: Task, radio: Radio, weak: Any, row: int) -> _Beam:
    matrix: csr_array = weak.rx_dbm
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    wanted = task.weight[matrix.indices[span]] > 0
    point, rx_dbm = matrix.indices[span][wanted], matrix.data[span][wanted].astype(float)
    power = (radio.activity * 10 ** ((rx_dbm - radio.noise_dbm) / 10)).astype(np.float32)
    offers = np.flatnonzero(weak.serves[span][wanted])
    if task.traffic:
        mbps = task.traffic.demand_mbps[point[offers]]
        offers = offers[np.lexsort((-power[offers], mbps / task.weight[point[offers]]))]
    site, channel = int(task.site[weak.rotation[row]]), weak.channel[row] - 1
    return _Beam(site, channel, point, power, point[offers], power[offers])


def _starts(counts: Any) -> Ints:
    return np.append(0, np.cumsum(counts)).astype(np.int64)


def _joined(parts: list[Any], kind: type) -> Any:
    return np.concatenate([np.zeros(0, kind), *parts], dtype=kind, casting="unsafe")
