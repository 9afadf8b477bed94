"""Bullington's nu for a strip of cells, from a few of the samples that the exact walk would take.

Each stage is a short loop over the strip, which the compiler turns into vector instructions.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaygis.radio.compiling import inlined, inner
from relaygis.radio.sweep.rays import UNSURE, Rays
from relaygis.radio.sweep.sampling import (
    Samples,
    Singles,
    Site,
    Steps,
    cover_m,
    empty_samples,
    read_ground,
)

STRIP_CELLS = 512  # so that a strip stays in the processor's nearest cache
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_PI, _DEGREES = np.float32(math.pi), np.float32(180 / math.pi)
_LEAST_CELLS = np.float32(1e-6)
_EDGE_SLACK_STEPS = np.float32(0.01)  # so that rounding leaves no edge bare
# A tree or a bank seldom outdoes a receiver's horizon that is steeper than this.
_LOW_HORIZON = np.float32(0.15)
# Two rays agree within a step, plus this share of the obstacle's distance from the receiver.
_AGREEMENT = np.float32(0.1)
# Abramowitz and Stegun 4.4.49: the arctangent on [-1, 1], within 1e-5.
_A1, _A3, _A5, _A7, _A9 = np.array([0.999866, -0.3302995, 0.180141, -0.085133, 0.0208351], "f4")


class Looks(NamedTuple):
    """Steps back from the receiver."""

    first: Singles  # that every path samples
    second: Singles  # that a doubtful one does


class Strip(NamedTuple):
    """Working space for a few hundred neighbouring cells."""

    row: Steps
    column: Steps
    east: Singles  # from the mast, in terrain cells
    south: Singles
    rise_m: Singles  # from the mast's antenna to the receiver's
    length: Singles  # in terrain cells
    steps: Singles
    bearing_deg: Singles
    depression_deg: Singles
    horizon: Singles  # where the nearest ray found the two obstacles
    tangent: Singles
    unsure: NDArray[np.bool_]
    share: Singles  # of the way, at the sample in hand
    near: Steps  # the nearest ray
    far: Steps  # the ray on the path's other side
    forward: Singles  # Bullington's three maxima, with distances as shares of the way
    backward: Singles
    intrusion: Singles
    nu: Singles
    loss_db: Singles
    heard: Steps  # which of the cells, by the sector in hand
    at: Samples


def empty_strip() -> Strip:
    kinds = dict.fromkeys(("row", "column", "near", "far", "heard"), np.int32) | {
        "unsure": np.bool_
    }
    arrays: list[Any] = [
        np.zeros(STRIP_CELLS, kinds.get(name, np.float32)) for name in Strip._fields[:-1]
    ]
    return Strip._make([*arrays, empty_samples(STRIP_CELLS)])


@inlined
def _angle_deg(across: np.float32, along: np.float32) -> np.float32:
    """atan2 in degrees, without a call or a branch."""
    ratio = min(abs(across), abs(along)) / max(abs(across), abs(along), _LEAST_CELLS)
    square = ratio * ratio
    angle = ratio * (_A1 + square * (_A3 + square * (_A5 + square * (_A7 + square * _A9))))
    angle = _HALF * _PI - angle if abs(across) > abs(along) else angle
    angle = _PI - angle if along < _ZERO else angle
    return np.float32((-angle if across < _ZERO else angle) * _DEGREES)


@inner
def measure(strip: Strip, count: int) -> None:
    """Each path's length and bearing, with nothing seen on it yet."""
    for i in range(count):
        east, south = strip.east[i], strip.south[i]
        strip.length[i] = max(np.sqrt(east * east + south * south), _LEAST_CELLS)
        strip.steps[i] = max(np.ceil(strip.length[i] - _LEAST_CELLS), _ONE + _ONE)
    for i in range(count):
        angle_deg = _angle_deg(strip.east[i], -strip.south[i])
        strip.bearing_deg[i] = angle_deg + np.float32(360) if angle_deg < _ZERO else angle_deg
    for i in range(count):
        strip.forward[i] = strip.backward[i] = strip.intrusion[i] = -np.inf


@inner
def look(site: Site, rays: Rays, looks: Looks, strip: Strip, spare: Strip, count: int) -> None:
    """Each path's nu: from around the nearest ray's obstacles, and from its own last steps."""
    _find_rays(rays, strip, count)
    for i in range(count):
        near = _obstacles_row(rays, strip, i, strip.near[i])
        strip.horizon[i], strip.tangent[i] = rays.obstacles[near, 0], rays.obstacles[near, 1]
        strip.unsure[i] = rays.obstacles[near, 0] == UNSURE
    _probe_around(site, strip, count, strip.horizon)
    _probe_around(site, strip, count, strip.tangent)
    _probe_back(site, strip, count, looks.first)
    if site.exact_edges:
        _probe_edges(site, strip, count)
    _look_again(site, rays, looks, strip, spare, count)
    for i in range(count):
        blocked = strip.forward[i] > _ZERO
        product = strip.forward[i] * strip.backward[i] if blocked else -strip.intrusion[i]
        size = np.sqrt(product * site.nu_scale / strip.length[i])
        strip.nu[i] = size if blocked else -size


@inlined
def _find_rays(rays: Rays, strip: Strip, count: int) -> None:
    for i in range(count):
        step = np.uint64(np.int64(strip.length[i] + _HALF))
        strip.near[i], strip.far[i] = rays.first_ray[step], rays.ray_count[step]
    for i in range(count):
        first, around = strip.near[i], strip.far[i]
        halves = np.int32(strip.bearing_deg[i] * np.float32(2 / 360) * np.float32(around))
        near, far = np.int32((halves + 1) >> 1), np.int32((halves >> 1) + 1 - (halves & 1))
        strip.near[i] = first + near - around * (near >= around)
        strip.far[i] = first + far - around * (far >= around)


@inlined
def _obstacles_row(rays: Rays, strip: Strip, i: int | np.uint64, ray: np.int32) -> np.uint64:
    return np.uint64(rays.offset[np.uint64(ray)] + np.int64(strip.length[i] + _HALF))


@inner
def _look_again(
    site: Site, rays: Rays, looks: Looks, strip: Strip, spare: Strip, count: int
) -> None:
    """Take more samples where the rays on the two sides disagree and a small thing could matter."""
    doubts = 0
    for i in range(count):  # without a branch, which would be mispredicted
        spare.column[np.uint64(doubts)] = i
        doubts += not strip.backward[i] > _LOW_HORIZON * strip.length[i] * site.cell_m
    low, doubts = doubts, 0
    for i in spare.column[:low]:
        cell = np.uint64(i)
        tangent = strip.tangent[cell]
        other = np.float32(rays.obstacles[_obstacles_row(rays, strip, cell, strip.far[cell]), 1])
        spare.column[np.uint64(doubts)] = i
        allowed = _ONE + _AGREEMENT * (strip.length[cell] - max(tangent, other))
        doubts += abs(tangent - other) > allowed
    for j in range(doubts):
        cell = np.uint64(spare.column[j])
        far = _obstacles_row(rays, strip, cell, strip.far[cell])
        spare.east[j], spare.south[j] = strip.east[cell], strip.south[cell]
        spare.length[j], spare.steps[j] = strip.length[cell], strip.steps[cell]
        spare.forward[j], spare.backward[j] = strip.forward[cell], strip.backward[cell]
        spare.intrusion[j], spare.rise_m[j] = strip.intrusion[cell], strip.rise_m[cell]
        spare.horizon[j], spare.tangent[j] = rays.obstacles[far, 0], rays.obstacles[far, 1]
        strip.unsure[cell] |= rays.obstacles[far, 1] == UNSURE
    if not doubts:
        return
    _probe_around(site, spare, doubts, spare.horizon)
    _probe_around(site, spare, doubts, spare.tangent)
    _probe_back(site, spare, doubts, looks.second)
    for k in range(doubts):
        cell = np.uint64(spare.column[k])
        strip.forward[cell], strip.backward[cell] = spare.forward[k], spare.backward[k]
        strip.intrusion[cell] = spare.intrusion[k]


@inlined
def _probe_around(site: Site, strip: Strip, count: int, obstacle: Singles) -> None:
    """The samples before and after a ray's step."""
    for shift in range(2):
        for i in range(count):
            step = np.floor(obstacle[i] * strip.steps[i] / strip.length[i])
            strip.share[i] = step + np.float32(shift)
        _probe(site, strip, count)


@inlined
def _probe_back(site: Site, strip: Strip, count: int, backs: Singles) -> None:
    for back in backs:
        for i in range(count):
            strip.share[i] = strip.steps[i] - back
        _probe(site, strip, count)


@inlined
def _probe_edges(site: Site, strip: Strip, count: int) -> None:
    """Where the land cover begins and ends; on a path too short for any, a plain step."""
    for end in range(2):
        for i in range(count):
            length = strip.length[i]
            share = _ONE - site.rx_gap_steps / length if end else site.gap_steps / length
            has_room = length > site.gap_steps + site.rx_gap_steps
            strip.share[i] = share if has_room else _ONE / strip.steps[i]
        _observe(site, strip, count, _EDGE_SLACK_STEPS)


@inner
def _probe(site: Site, strip: Strip, count: int) -> None:
    """Take one sample on each path, at the step that `share` holds."""
    for i in range(count):
        strip.share[i] = min(max(strip.share[i], _ONE), strip.steps[i] - _ONE) / strip.steps[i]
    _observe(site, strip, count, _ZERO)


@inner
def _observe(site: Site, strip: Strip, count: int, slack: np.float32) -> None:
    at = strip.at
    for i in range(count):
        at.east[i], at.south[i] = strip.east[i] * strip.share[i], strip.south[i] * strip.share[i]
    read_ground(site, at, count)
    if len(site.clutter_m):
        for i in range(count):
            at.ground_m[i] += cover_m(site, at, i) * _is_past_gaps(site, strip, i, slack)
    elif site.everywhere_m:
        for i in range(count):
            at.ground_m[i] += site.everywhere_m * _is_past_gaps(site, strip, i, slack)
    for i in range(count):
        bulge_m = site.drop_m * strip.length[i] * strip.length[i] * (_ONE - strip.share[i])
        at.ground_m[i] = at.ground_m[i] - site.top_m + (bulge_m - strip.rise_m[i]) * strip.share[i]
    for i in range(count):
        forward, backward = (
            at.ground_m[i] / strip.share[i],
            at.ground_m[i] / (_ONE - strip.share[i]),
        )
        # Adding zero keeps the compiler from storing under a mask, which is slow on AMD.
        strip.forward[i] = max(strip.forward[i], forward) + _ZERO
        strip.backward[i] = max(strip.backward[i], backward) + _ZERO
        strip.intrusion[i] = max(strip.intrusion[i], forward * abs(backward)) + _ZERO


@inlined
def _is_past_gaps(site: Site, strip: Strip, i: int, slack: np.float32) -> np.float32:
    past_mast = strip.share[i] * strip.length[i] > site.gap_steps - slack
    before_user = (_ONE - strip.share[i]) * strip.length[i] > site.rx_gap_steps - slack
    return np.float32(past_mast & before_user)


@inner
def aim(site: Site, strip: Strip, count: int) -> None:
    """The depression of the ray that leaves the mast: to the receiver, or over the horizon."""
    for i in range(count):
        drop_m = site.drop_m * strip.length[i] * strip.length[i]
        fall_m = drop_m - strip.rise_m[i] - max(strip.forward[i], _ZERO)
        strip.depression_deg[i] = _angle_deg(fall_m, strip.length[i] * site.cell_m)
