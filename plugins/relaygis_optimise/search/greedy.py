"""A first network for any task."""

import numpy as np

from relaygis_optimise.compiling import new_dice
from relaygis_optimise.formulation.instance import LOAD_SLACK, Ints, Network, Traffic, rows_of
from relaygis_optimise.formulation.task import Task
from relaygis_optimise.search import greedy_moves as moves
from relaygis_optimise.search.loads import CHOICE, DONOR, NONE, SECTORS, USERS, Graph, Loads

_NO_RATE_MBPS = 1e-30
_SHIFTS = 1000  # how many points may make room for themselves; a failure counts ten


def greedy(task: Task, rng: np.random.Generator, planted: Ints | None = None) -> Network:
    """A network that is grown greedily, around some stations if they are given."""
    graph = _graph(task)
    loads, points = _empty(graph), len(task.weight)
    bench = moves.Bench(
        np.zeros(len(task.site)),
        np.zeros((2, task.depth + 1), np.int64),
        np.zeros(points, np.int64),
        new_dice(rng),
    )
    built = graph.fixed.copy()
    built[[] if planted is None else planted] = True
    level = task.levels(built & task.allowed)
    order = np.argsort(level, kind="stable")[(level < 0).sum() :]
    moves.plant(graph, loads, bench, order, level[order])
    # Points with few servers go first.
    waiting = np.argsort(np.diff(task.servers.indptr), kind="stable")
    moves.settle(graph, loads, bench, waiting, _SHIFTS if task.traffic else None)
    moves.grow(graph, loads, bench)
    moves.prune(graph, loads)

    on_site = np.append(loads.masts[:, CHOICE], NONE)
    sites = np.flatnonzero(on_site != NONE)
    if task.traffic is None:
        return Network(on_site[sites])
    server_site = np.append(task.site[graph.owner], NONE)[loads.link]
    return Network(on_site[sites], on_site[loads.masts[sites, DONOR]], on_site[server_site])


def _empty(graph: Graph) -> Loads:
    sites = len(graph.site_starts) - 1
    masts = np.zeros((sites, USERS + 1), np.int64)
    masts[:, CHOICE] = NONE
    airtime = np.zeros((sites, SECTORS + int(graph.sector.max(initial=0)) + 1))
    return Loads(masts, airtime, np.full(len(graph.weight), NONE), np.zeros(3, np.int64))


def _graph(task: Task) -> Graph:
    cover, backhaul, points = task.cover, task.backhaul, len(task.weight)
    nothing = np.zeros(cover.nnz)
    traffic = task.traffic or Traffic(
        np.zeros(points), nothing, nothing.astype(np.int16), np.ones(backhaul.nnz), 1.0, False
    )
    worth = task.weight / max(task.weight.sum(), 1) * points
    if task.is_full_cover:
        # When every point must be served, the hard ones matter most.
        worth = (task.weight > 0) / np.maximum(np.diff(task.servers.indptr), 1.0) ** 2
    owner, links = rows_of(cover), np.arange(cover.nnz)
    by_point = task.entries_by_point
    if task.traffic:
        links = np.lexsort((traffic.airtime / worth[cover.indices], owner))
        by_point = np.lexsort((traffic.airtime[links], cover.indices[links]))
    by_relay = np.argsort(backhaul.indices, kind="stable")
    donor = rows_of(backhaul)[by_relay]
    choices = np.flatnonzero(task.allowed)
    price, level = task.price, task.levels(task.allowed)[task.choice_of]
    appeal = (1 + np.diff(backhaul.indptr)) / (price[task.choice_of] + 1e-9) / (1 + np.abs(level))
    return Graph(
        task.site.astype(np.int64),
        task.placement.astype(np.int64),
        task.is_base,
        task.fixed,
        task.cost,
        price,
        task.footprint.astype(np.int64),
        np.append(0, np.cumsum(np.bincount(task.site[choices], minlength=task.site_count))),
        choices[np.argsort(task.site[choices], kind="stable")],
        cover.indptr,
        cover.indices[links],
        owner,
        traffic.airtime[links],
        traffic.sector[links].astype(np.int16),
        task.servers.indptr.astype(np.int32),
        by_point.astype(np.int32),
        task.donors.indptr.astype(np.int32),
        task.site[task.choice_of[donor]].astype(np.int32),
        donor,
        1 / np.maximum(traffic.link_mbps[by_relay], _NO_RATE_MBPS),
        task.choice_of,
        level,
        appeal,
        traffic.demand_mbps,
        task.weight,
        worth,
        task.group,
        task.cap,
        task.budget,
        task.depth,
        traffic.max_load + LOAD_SLACK / 2,
        traffic.in_band,
    )
