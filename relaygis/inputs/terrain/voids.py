"""Fill a DEM's voids, and leave unknown whatever is too large to be one."""

import math

import numpy as np
from rasterio.fill import fillnodata
from scipy import ndimage

from relaygis._arrays import Bools
from relaygis.inputs.terrain.resampling import Sampled

# The largest hole to fill: in square metres, and as a share of the ground that is known.
_ENCLOSED = 25e6, 0.2
_AT_AN_EDGE = 0.25e6, 0.02
# Known ground is carried this many cells on, so that its last cell can be interpolated.
_RIM_CELLS = 2


def fill_voids(sampled: Sampled, cell_m: float, rim: bool) -> tuple[Bools, Bools]:
    """Fill `sampled.values` in place. Returns the voids, and the cells that stay unknown."""
    absent = np.isnan(sampled.values)
    if not absent.any() or absent.all():
        return np.zeros(absent.shape, bool), absent
    voids, widest = _voids(sampled, cell_m)
    known, search_cells = sampled.has_data | voids, widest + 50 * _RIM_CELLS
    if rim:
        known = ndimage.maximum_filter(known, 2 * _RIM_CELLS + 1)
    # A speck of data too thin to interpolate may be out of reach of any that is not.
    known &= ndimage.maximum_filter(~absent, int(1.4 * search_cells))
    # GDAL searches longest for the cells furthest from any data, and those are not wanted.
    rows, columns = (np.flatnonzero((known | ~absent).any(axis=axis)) for axis in (1, 0))
    part = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    values, absent = sampled.values[part], absent[part]
    filled = fillnodata(np.where(absent, 0, values), ~absent, search_cells)
    np.copyto(values, filled, where=absent & known[part])
    return voids & known, ~known


def _voids(sampled: Sampled, cell_m: float) -> tuple[Bools, int]:
    """Their cells, and a number of cells that reaches across any of them."""
    missing = sampled.spanned & ~sampled.has_data
    holes, count = ndimage.label(missing, np.ones((3, 3)))
    if not count:
        return np.zeros(holes.shape, bool), 0
    cells = np.bincount(holes[missing])
    edge = ndimage.maximum_filter(~sampled.spanned, 3, mode="constant", cval=True)
    known = np.count_nonzero(sampled.has_data)
    most_cells = np.full(count + 1, min(_ENCLOSED[0] / cell_m**2, _ENCLOSED[1] * known))
    most_cells[holes[edge]] = min(_AT_AN_EDGE[0] / cell_m**2, _AT_AN_EDGE[1] * known)
    is_void = cells <= most_cells
    is_void[0] = False
    return is_void[holes], 2 * math.isqrt(cells[is_void].max(initial=0))
