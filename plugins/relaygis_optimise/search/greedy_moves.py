"""The compiled greedy growth of a network."""

from typing import NamedTuple

import numpy as np

from relaygis_optimise.compiling import chance, kernel, pick, step
from relaygis_optimise.formulation.instance import Floats, Ints
from relaygis_optimise.search.loads import (
    CHOICE,
    FED,
    NONE,
    SPENT,
    USERS,
    Graph,
    Loads,
    admit,
    attach,
    best_donor,
    carry,
    detach,
    is_on_air,
)

_SHIFT_TRIES = 30


class Bench(NamedTuple):
    """Scratch space."""

    promise: Floats  # for each choice, the worth per price that it had when last tried
    chain: Ints  # 2 x depths: new choices from the served end up, and their backhaul links
    taken: Ints  # access links
    dice: Ints


@step
def _route(graph: Graph, loads: Loads, bench: Bench, choice: int, fresh: bool) -> int:
    """Find new stations that connect a choice, `fresh` if by a new donor; return how many."""
    for count in range(1, graph.depth + 2):
        bench.chain[0, count - 1], bench.chain[1, count - 1] = choice, NONE
        if graph.is_base[choice]:
            return count
        own, best, most = graph.placement[choice], NONE, -np.inf
        if count > 1 or not fresh:
            best = best_donor(graph, loads, choice, graph.depth - count, bench.dice)
            bench.chain[1, count - 1] = best
            if best != NONE or not fresh:
                return count if best != NONE else 0
        for entry in range(graph.donor_starts[own], graph.donor_starts[own + 1]):
            site, donor = graph.donors[entry], graph.donor_placement[entry]
            free = loads.masts[site, CHOICE] == NONE and graph.level[donor] + count <= graph.depth
            for index in range(count):
                free = free and graph.site[bench.chain[0, index]] != site
            if free and graph.appeal[donor] > most:
                best, most = entry, graph.appeal[donor]
        if best == NONE:
            return 0
        bench.chain[1, count - 1], choice = best, graph.choice_of[graph.donor_placement[best]]
    return 0


@step
def _try(graph: Graph, loads: Loads, bench: Bench, choice: int, fresh: bool, bar: float) -> float:
    """Build a choice and fill it. Keep it only if its worth per price, returned, meets the bar."""
    count, price, cost = _route(graph, loads, bench, choice, fresh), 1e-9, 0
    for index in range(count):
        price += graph.price[bench.chain[0, index]]
        cost += graph.cost[bench.chain[0, index]]
    if not count or loads.tally[SPENT] + cost > graph.budget:
        return 0.0
    for index in range(count - 1, -1, -1):
        entry = bench.chain[1, index]
        donor = NONE if entry == NONE else graph.donors[entry]
        per_mbps = 0.0 if entry == NONE else graph.donor_per_mbps[entry]
        attach(graph, loads, bench.chain[0, index], donor, per_mbps)
    taken, gain = 0, 0.0
    for index in range(count):
        footprint = graph.footprint[bench.chain[0, index]]
        for link in range(graph.starts[footprint], graph.starts[footprint + 1]):
            point = graph.point[link]
            if loads.link[point] == NONE and _is_wanted(graph, loads, point):  # noqa: SIM102
                if admit(graph, loads, link):
                    bench.taken[taken] = link
                    taken, gain = taken + 1, gain + graph.worth[point]
    ratio = gain / price * (1 + 0.1 * chance(bench.dice))
    if not taken or ratio < bar:
        for index in range(taken):
            carry(graph, loads, bench.taken[index], -1)
        for index in range(count):
            detach(graph, loads, graph.site[bench.chain[0, index]])
    return ratio


@step
def _is_wanted(graph: Graph, loads: Loads, point: int) -> bool:
    return bool(loads.tally[graph.group[point]] < graph.cap[graph.group[point]])


@kernel
def grow(graph: Graph, loads: Loads, bench: Bench) -> None:
    """Build the most promising choice until none helps, trying each again only at the top."""
    promise = bench.promise
    for choice in range(len(promise)):
        if promise[choice] == np.inf:
            promise[choice] = _hope(graph, loads, choice)
    while True:
        choice, first, second = NONE, 0.0, 0.0
        for other in range(len(promise)):
            if promise[other] > second:
                if promise[other] > first:
                    choice, first, second = other, promise[other], first
                else:
                    second = promise[other]
        if choice == NONE:
            return
        promise[choice] = 0
        for fresh in (False, True):
            if loads.masts[graph.site[choice], CHOICE] == NONE:
                ratio = _try(graph, loads, bench, choice, fresh, 0.9 * second)
                promise[choice] = max(promise[choice], ratio)


@step
def _hope(graph: Graph, loads: Loads, choice: int) -> float:
    gain, footprint = 0.0, graph.footprint[choice]
    if loads.masts[graph.site[choice], CHOICE] == NONE:
        for link in range(graph.starts[footprint], graph.starts[footprint + 1]):
            if loads.link[graph.point[link]] == NONE:
                gain += graph.worth[graph.point[link]]
    return float(gain / (graph.price[choice] + 1e-9))


@step
def _serve(graph: Graph, loads: Loads, point: int, avoided: int) -> bool:
    """By the built station at which it takes least airtime, if one has room."""
    for place in range(graph.point_starts[point], graph.point_starts[point + 1]):
        link = graph.point_links[place]
        if link != avoided and is_on_air(graph, loads, link) and admit(graph, loads, link):
            return True
    return False


@step
def _make_room(graph: Graph, loads: Loads, point: int, dice: Ints) -> None:
    """Hand a full station's users to its neighbours until this point fits."""
    for place in range(graph.point_starts[point], graph.point_starts[point + 1]):
        link = graph.point_links[place]
        if not is_on_air(graph, loads, link):
            continue
        first = graph.starts[graph.owner[link]]
        count, tries = graph.starts[graph.owner[link] + 1] - first, 0
        offset = pick(dice, count)
        for index in range(count):
            other = first + (offset + index) % count
            if loads.link[graph.point[other]] != other:
                continue
            carry(graph, loads, other, -1)
            if not _serve(graph, loads, graph.point[other], other):
                carry(graph, loads, other, 1)
            elif admit(graph, loads, link):
                return
            tries += 1
            if tries == _SHIFT_TRIES:
                break


@kernel
def settle(graph: Graph, loads: Loads, bench: Bench, waiting: Ints, shifts: int | None) -> None:
    """Serve these points from what is built, and wake the choices near those left over.

    With `shifts` of None, the code that makes room is not even compiled.
    """
    shifted = 0
    for point in waiting:
        if loads.link[point] != NONE or _serve(graph, loads, point, NONE):
            continue
        if shifts is not None:  # noqa: SIM102
            if shifted < shifts:
                _make_room(graph, loads, point, bench.dice)
                shifted += 10 if loads.link[point] == NONE else 1
        if loads.link[point] == NONE:
            for place in range(graph.point_starts[point], graph.point_starts[point + 1]):
                site = graph.site[graph.owner[graph.point_links[place]]]
                for entry in range(graph.site_starts[site], graph.site_starts[site + 1]):
                    bench.promise[graph.site_choices[entry]] = np.inf


@kernel
def plant(graph: Graph, loads: Loads, bench: Bench, choices: Ints, levels: Ints) -> None:
    """Build these choices, which come donors first, no deeper than their levels."""
    for index in range(len(choices)):
        choice, donor, per_mbps = choices[index], NONE, 0.0
        if not graph.is_base[choice]:
            entry = best_donor(graph, loads, choice, levels[index] - 1, bench.dice)
            donor, per_mbps = graph.donors[entry], graph.donor_per_mbps[entry]
        attach(graph, loads, choice, donor, per_mbps)


@kernel
def prune(graph: Graph, loads: Loads) -> None:
    masts = loads.masts
    for _ in range(graph.depth + 1):
        for site in range(len(masts)):
            idle = masts[site, CHOICE] != NONE and not masts[site, FED] and not masts[site, USERS]
            if idle and not graph.fixed[masts[site, CHOICE]]:
                detach(graph, loads, site)
