"""Run as a program: compile the kernels that a plan needs last, into numba's cache on disk."""

import gc

import numpy as np

from relaygis import models
from relaygis.prediction.engine import Engine
from relaygis.prediction.grids import network_grids
from relaygis.radio.batch import trial_profiles
from relaygis.radio.budget import Ends, Propagation, Sectors, TerrainModel
from relaygis.radio.surface import Lattice, Surface


def warm_up() -> None:
    lattice, zero, row = Lattice(0.0, 0.0, 30.0, 16, 16), np.zeros(1), np.zeros(1, int)
    surface = Surface(lattice, np.zeros((16, 16), np.float32))
    surface.ground_m[-1, -1] = np.nan  # so that some cells take the exact walk
    mast = Ends(zero + 50, zero - 50, zero + 30)
    omni = Sectors(row, zero, row - 1, zero, zero, row, zero + np.inf, zero - np.inf)
    full = Propagation(
        models.free_space, 2500.0, terrain_model=TerrainModel(models.p1812, True, None)
    )
    where = lattice, np.ones((16, 16), bool), mast, omni, (), 2.0
    network_grids(Engine(cache=False), surface, full, *where, -np.inf, -90.0, -100.0, 1.0)
    models.itm(trial_profiles(), 2500.0)


if __name__ == "__main__":
    gc.disable()  # compiling makes millions of objects, and this process is soon over
    warm_up()
