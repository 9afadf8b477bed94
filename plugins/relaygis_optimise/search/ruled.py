"""Networks that keep `min_servers`, `max_links` and `min_donors`: a first one, and better ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relaygis_optimise.compiling import new_dice
from relaygis_optimise.formulation.instance import Bools, Floats, Ints, Network, marked, rows_of
from relaygis_optimise.formulation.task import Task, merge_points
from relaygis_optimise.search import ruled_moves as moves
from relaygis_optimise.search.annealing import board_of, first_worth, schedules
from relaygis_optimise.search.annealing_moves import BEST_BUILT, BEST_VALUE, ORPHANS, SPENT, Board
from relaygis_optimise.search.greedy import greedy
from relaygis_optimise.search.incumbent import better
from relaygis_optimise.search.wiring import CHOICE, FIRST, NONE, SPARE, USED, Backhaul, Masts

_FIRST_SWEEPS, _WIRING_TRIES = 10, 300


def first_network(task: Task, rng: np.random.Generator) -> Network:
    """The greedy one, which knows no rules, cooled briefly until it keeps them."""
    free = merge_points(replace(task, traffic=None)) if task.traffic else task
    best = task.on_air
    for network in anneal(free, greedy(free, rng), _FIRST_SWEEPS, 0.2, rng):
        best = better(free, best, network)
    return seated(task, best, rng)


def anneal(
    task: Task,
    start: Network,
    sweeps: int,
    heat: float,
    rng: np.random.Generator,
    favoured: Bools | None = None,
) -> Iterator[Network]:
    """As the plain search's, from any start. Every network that it yields keeps the rules."""
    state = board, _, masts, walk = _planted(task, start, rng, favoured)
    if not len(board.pool):
        return
    every_point, enough = task.is_full_cover, task.rules.min_servers
    chosen = masts.table[masts.built[: masts.built[-1]], CHOICE]
    walk.worth[:] = 0.5 if every_point else task.weight * first_worth(task, chosen)
    epoch = max(len(board.pool) // 5, 30)

    def is_settled() -> bool:
        done = (walk.servers >= enough).all() if every_point else walk.tally[SPENT] <= task.budget
        return bool(done and not walk.tally[ORPHANS])

    def run(schedule: Floats) -> Network:
        moves.cool(*state, epoch, schedule, every_point)
        best = _network(walk.best) if walk.tally[BEST_VALUE] >= 0 else task.on_air
        return better(task, best, _sound_part(task, masts.table)) if walk.tally[ORPHANS] else best

    yield from map(run, schedules(task, sweeps, heat, epoch, is_settled))


def realised(task: Task, network: Network, rng: np.random.Generator) -> Network:
    """From a relaxation's network, one that keeps the rules. It may have lost some relays."""
    if network.donor is None:
        return repaired(task, network, rng)
    return network if network.server is not None else seated(task, network, rng)


def repaired(task: Task, network: Network, rng: np.random.Generator) -> Network:
    """Any network, with the links that the rules ask for, and less the relays that get none."""
    sound = _sound_part(task, _planted(task, network, rng, None)[2].table)
    is_unchanged = np.array_equal(sound.chosen, network.chosen) and np.array_equal(
        np.asarray(sound.donor), np.asarray(network.donor)
    )
    if is_unchanged and network.server is not None:
        return replace(sound, server=np.where(task.served(sound), network.server, NONE))
    return seated(task, sound, rng)


def seated(task: Task, network: Network, rng: np.random.Generator) -> Network:
    """Under capacity, with the points that fit these stations and these donors."""
    if task.traffic is None:
        return network
    assert network.donor is not None
    donor = np.full(task.backhaul.shape[0], NONE)
    donor[task.placement[network.chosen]] = np.append(task.placement, NONE)[network.donor]
    in_use = donor[task.backhaul.indices] == rows_of(task.backhaul)
    narrow = task.keeping(task.served(network)[task.cover.indices], in_use)
    narrow = narrow.only(marked(network.chosen, len(task.site)))
    return replace(network, server=greedy(narrow, rng, network.chosen).server)


def _network(table: Ints) -> Network:
    on_site = np.append(table[:, CHOICE], NONE)
    sites = np.flatnonzero(on_site != NONE)
    return Network(on_site[sites], on_site[table[sites, FIRST]], spare=on_site[table[sites, SPARE]])


def _sound_part(task: Task, table: Ints) -> Network:
    """Less the relays that lack a link and all that rely on them; at worst, what is on air."""
    table, needs = table[:, : SPARE + 1].copy(), np.append(task.links_needed, 0)
    while True:
        has_link = np.append(table[:, CHOICE], NONE)[table[:, FIRST:]] != NONE
        short = has_link.sum(axis=1) < needs[table[:, CHOICE]]
        if not short.any():
            break
        table[short] = NONE
    network = _network(table)
    is_whole = np.isin(task.on_air.chosen, network.chosen).all()
    return network if is_whole and task.spent(network) <= task.budget else task.on_air


def _planted(
    task: Task, start: Network, rng: np.random.Generator, favoured: Bools | None
) -> tuple[Board, Backhaul, Masts, moves.Walk]:
    board, sites, points = board_of(task, favoured), task.site_count, len(task.weight)
    bases = np.flatnonzero(board.twin != NONE)
    board.twin[board.twin[bases]] = bases
    donors = task.donors.sorted_indices()
    backhaul = Backhaul(
        board.placement,
        task.links_needed,
        donors.indptr.astype(np.int64),
        donors.indices.astype(np.int32),
        task.depth,
        task.rules.max_links or 2 * sites,
    )
    table, site_of = np.full((sites, USED + 1), NONE), np.append(task.site, NONE)
    if start.donor is None:
        others = np.setdiff1d(start.chosen, task.on_air.chosen)
        table[task.site[others], CHOICE] = np.where(task.allowed[others], others, NONE)
        start = task.on_air
    is_kept = np.append(task.allowed, False)
    chosen, rows = start.chosen[is_kept[start.chosen]], is_kept[start.chosen]
    table[task.site[chosen], CHOICE] = chosen
    for column, own in ((FIRST, start.donor), (SPARE, start.spare)):
        if own is not None:
            table[task.site[chosen], column] = np.where(is_kept[own], site_of[own], NONE)[rows]
    built = np.flatnonzero(table[:, CHOICE] != NONE)
    masts = Masts(table, np.zeros(sites + 2, np.int64), new_dice(rng))
    masts.built[: len(built)], masts.built[-1] = built, len(built)
    tally = np.zeros(BEST_BUILT + 1, np.int64)
    tally[BEST_VALUE] = -1
    walk = moves.Walk(
        servers=np.zeros(points, np.int32),
        head=np.full(points, NONE, np.int32),
        chain=np.empty((task.cover.nnz, 3), np.int32),
        worth=np.zeros(points),
        credit=np.zeros(task.rules.min_servers + 2),
        loss=np.zeros(sites),
        fine=np.append(np.zeros(sites), 0.5),
        shared=np.zeros(sites),
        is_touched=np.zeros(sites, dtype=bool),
        touched=np.zeros(sites, np.int64),
        saved=np.zeros((sites, 4), np.int64),
        plan=np.zeros(4, np.int64),
        tally=tally,
        best=np.full((sites, SPARE + 1), NONE),
    )
    moves.build(board, backhaul, masts, walk, _WIRING_TRIES)
    return board, backhaul, masts, walk
