"""Lines and polygons as evenly spaced points, each with the length or area that it stands for."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from relaygis._arrays import Floats, Ints
from relaygis._spans import spans
from relaygis.inputs.formats.raw_table import Geometries
from relaygis.inputs.geometry.shapes import middles, simple_parts

# The corner of a square that a border cuts off is no place of its own.
_SLIVER = 0.2

Samples = tuple[Geometries, Ints, Floats]  # points, each one's shape, and its metres or m²


def along(lines: Geometries, spacing_m: float) -> Samples:
    """The middles of equal stretches, none longer than the spacing."""
    parts, owners = simple_parts(lines)
    length_m = shapely.length(parts)
    counts = np.ceil(length_m / spacing_m - 1e-6).clip(min=length_m > 0).astype(int)
    part = np.repeat(np.arange(len(parts)), counts)
    stretch_m = length_m[part] / counts[part]
    points = shapely.line_interpolate_point(parts[part], (_places(counts) + 0.5) * stretch_m)
    return points, owners[part], stretch_m


def over(polygons: Geometries, spacing_m: float) -> Samples:
    """A point in each square of one grid that a polygon touches."""
    pieces, owners = simple_parts(polygons)
    found: list[Samples] = [(np.empty(0, dtype=object), np.empty(0, dtype=int), np.empty(0))]
    # Halving cuts a long outline a few times, where square by square would cut it thousands.
    while len(pieces := pieces[solid := shapely.area(pieces) > 0]):
        owners, area_m2 = owners[solid], shapely.area(pieces)
        bounds = shapely.bounds(pieces) / spacing_m
        low = np.floor(bounds[:, :2] + 1e-6)
        size = np.maximum(np.ceil(bounds[:, 2:] - 1e-6) - low, 1).astype(int)
        squares = size.prod(axis=1)
        full = area_m2 > squares * spacing_m**2 * (1 - 1e-9)
        single = (squares == 1) & ~full
        found.append((middles(pieces[single]), owners[single], area_m2[single]))
        block = np.repeat(np.flatnonzero(full), squares[full])
        offsets = np.column_stack(np.divmod(_places(squares[full]), size[block, 1]))
        centres = shapely.points((low[block] + offsets + 0.5) * spacing_m)
        found.append((centres, owners[block], area_m2[block] / squares[block]))
        rest = ~full & ~single
        pieces, halved = simple_parts(_halves(pieces[rest], low[rest], size[rest], spacing_m))
        owners = np.tile(owners[rest], 2)[halved]
    points, owners, area_m2 = map(np.concatenate, zip(*found, strict=True))
    return _without_slivers(points, owners, area_m2, spacing_m)


def _places(counts: Ints) -> Ints:
    """0, 1, 0, 1, 2 for the counts 2 and 3."""
    return spans(0, counts)


def _halves(pieces: Geometries, low: Floats, size: Ints, spacing_m: float) -> Geometries:
    """Every first half and then every second, cut along a line of the grid."""
    is_cut = np.arange(2) == size.argmax(axis=1)[:, None]
    start, cut, end = low - 1, low + size // 2, low + size + 1
    first = np.hstack([start, np.where(is_cut, cut, end)])
    second = np.hstack([np.where(is_cut, cut, start), end])
    boxes = shapely.box(*np.vstack([first, second]).T * spacing_m)
    return np.asarray(shapely.intersection(np.tile(pieces, 2), boxes))


def _without_slivers(
    points: Geometries, owners: Ints, area_m2: Floats, spacing_m: float
) -> Samples:
    """A sliver's area goes to a neighbouring point of its own polygon, if there is one."""
    sliver = area_m2 < _SLIVER * spacing_m**2
    if sliver.all() or not sliver.any():
        return points, owners, area_m2
    places = np.c_[shapely.get_coordinates(points), owners * 10 * spacing_m]
    apart_m, nearest = KDTree(places[~sliver]).query(places[sliver])
    merged = np.flatnonzero(sliver)[close := apart_m < 1.5 * spacing_m]
    np.add.at(area_m2, np.flatnonzero(~sliver)[nearest[close]], area_m2[merged])
    return np.delete(points, merged), np.delete(owners, merged), np.delete(area_m2, merged)
