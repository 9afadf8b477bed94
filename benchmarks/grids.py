"""One site's grid beside SPLAT!, pycraf and GDAL's viewshed, and its accuracy.

Each side gets terrain that is already loaded and in its own layout, and counts its fastest run.
"""

import json
import math
import os
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin

from benchmarks import grid_case as case
from benchmarks.whole_runs import row

PEERS = Path(__file__).with_name("peers")
PYCRAF_PYTHON = Path(__file__).resolve().parent.parent / ".venv-pycraf" / "bin" / "python"
GDAL_PYTHON = "/usr/bin/python3"
SITE = "summit"
LONGITUDE, LATITUDE = case.SITES[SITE]
# SPLAT! works on 3″ cells only. A square of this side has the same area.
SRTM_CELL_M = 111_195 / 1200 * math.sqrt(math.cos(math.radians(LATITUDE)))
LINK = {
    "tx_height_m": case.TX_HEIGHT_M,
    "rx_height_m": case.RX_HEIGHT_M,
    "radius_m": case.RADIUS_M,
    "frequency_mhz": case.FREQUENCY_MHZ,
}
QUICK_REPEATS, SLOW_REPEATS = 25, 3
SAMPLED_CELLS = 50_000


def fastest_s(work, repeats):
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start)
    return min(times_s)


@contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def ours(surface, mast, model="sui"):
    """The cells of a grid, and its seconds on all cores and on one."""
    work = partial(case.swept_loss_db, surface, mast, model)
    cells, repeats = int(np.isfinite(work()).sum()), 5 if model == "itm" else QUICK_REPEATS
    all_s = fastest_s(work, repeats)
    with one_core():
        return cells, all_s, fastest_s(work, repeats)


def output_of(*command, folder=None):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


def peer(python, script, **settings):
    return json.loads(
        output_of(python, PEERS / script, json.dumps(LINK | settings)).splitlines()[-1]
    )


def splat(folder):
    """Start-up is a run of no radius, which still reads the terrain and draws the map."""
    output_of("srtm2sdf", "-d", "/dev/null", "N42E001.hgt", folder=folder)
    # Longitudes count westward.
    site = ["mast", LATITUDE, 360 - LONGITUDE, f"{case.TX_HEIGHT_M} meters"]
    # Average ground, standard air, temperate climate, vertical polarisation, the median loss.
    itm = [15, 0.005, 301, case.FREQUENCY_MHZ, 5, 1, 0.5, 0.5]
    for name, lines in {"mast.qth": site, "mast.lrp": itm}.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))

    def draw(radius_km, *flags):
        link = "-t", "mast", "-L", str(case.RX_HEIGHT_M), "-R", str(radius_km), "-metric"
        return output_of("splat", *link, "-olditm", "-N", "-o", "map", *flags, folder=folder)

    banner = draw(case.RADIUS_M / 1000, "-ano", "cells.txt")
    cells = (folder / "cells.txt").read_text().count("\n") - 2
    whole_s, start_s = (
        fastest_s(lambda km=km: draw(km), SLOW_REPEATS) for km in (case.RADIUS_M / 1000, 0.01)
    )
    version = re.search(r"v([\d.]+)", banner)[1]
    return {"seconds": whole_s - start_s, "cells": cells, "version": version}


def beside_planners(data, folder):
    case.filled_tile(data)[0].astype(">i2").tofile(folder / "N42E001.hgt")
    terrain = case.terrain(data, SITE, SRTM_CELL_M)
    timed = {model: ours(*terrain, model) for model in case.MODELS}
    where = {"longitude": LONGITUDE, "latitude": LATITUDE, "cell_m": SRTM_CELL_M}
    pycraf = peer(PYCRAF_PYTHON, "pycraf_map.py", folder=str(folder), repeats=SLOW_REPEATS, **where)
    peers = {"SPLAT!": ("ITM; one core", splat(folder)), "pycraf": ("P.452; all cores", pycraf)}
    for model, name, target in [
        ("itm", "SPLAT!", 5),
        ("p1812", "SPLAT!", 30),
        ("p1812", "pycraf", 150),
        ("sui", "SPLAT!", 50),
        ("sui", "pycraf", 200),
    ]:
        (how, theirs), (cells, all_s, one_s) = peers[name], timed[model]
        rate = theirs["cells"] / theirs["seconds"]
        yield row(
            f"One site's `{model}` grid, 20 km radius, {SRTM_CELL_M:.0f} m cells",
            f"{name} {theirs['version']} ({how})",
            f"{target}× its cells a second",
            f"{cells / all_s / rate:,.1f}× ({cells / one_s / rate:,.1f}× with us on one core): "
            f"{cells:,} cells in {all_s * 1000:.1f} ms against {theirs['cells']:,} in "
            f"{theirs['seconds']:.2f} s",
            cells / all_s / rate >= target,
        )


def beside_viewshed(data, folder):
    surface, mast = case.terrain(data, SITE, 30)
    lattice, path = surface.lattice, str(folder / "dem.tif")
    transform = from_origin(lattice.west_m, lattice.north_m, lattice.cell_m, lattice.cell_m)
    size = lattice.columns, lattice.rows, 1
    with rasterio.open(path, "w", "GTiff", *size, case.CRS, transform, "float32") as dem:
        dem.write(surface.ground_m, 1)
    where = {"dem": path, "x_m": mast.x_m[0], "y_m": mast.y_m[0]}
    gdal = peer(GDAL_PYTHON, "gdal_viewshed.py", repeats=QUICK_REPEATS, **where)
    cells, all_s, one_s = ours(surface, mast)
    return row(
        "The `sui` grid at 30 m",
        f"GDAL {gdal['version']}'s viewshed (visible or not)",
        "at most 4× its time",
        f"{all_s / gdal['seconds']:.1f}× ({one_s / gdal['seconds']:.1f}× with us on one core): "
        f"{cells:,} cells in {all_s * 1000:.0f} ms against {gdal['seconds'] * 1000:.0f} ms",
        all_s <= 4 * gdal["seconds"],
    )


def accuracy(data, model, median_db, most_db):
    """Most cells in mountains lie deep in shadow, so the lit ones are also judged alone."""
    every, lit = [], []
    for site in case.SITES:
        error_db, exact = case.errors_db(*case.terrain(data, site, 30), SAMPLED_CELLS, model)
        every.append(np.quantile(abs(error_db), [0.5, 0.95, 1]))
        lit.append(np.quantile(abs(error_db[exact.diffraction_db < 20]), [0.5, 0.95, 1]))
    every, lit = np.max(every, axis=0), np.max(lit, axis=0)
    figures = "median {:.2f} dB, 95% within {:.2f} dB, worst {:.1f} dB".format
    return row(
        f"The `{model}` grid's error at 30 m, at the worst of a summit, a slope and a valley, "
        f"{SAMPLED_CELLS:,} random cells each",
        "our exact loss",
        f"median {median_db} dB" + f", 95% within {most_db} dB" * (most_db < math.inf),
        f"{figures(*every)}; where diffraction is under 20 dB, {figures(*lit)}",
        bool(max(every[0], lit[0]) <= median_db and max(every[1], lit[1]) <= most_db),
    )


def run(data):
    if not shutil.which("splat") or not Path(GDAL_PYTHON).exists():
        raise SystemExit("The grid benchmarks need Debian's splat and python3-gdal.")
    if not PYCRAF_PYTHON.exists():
        raise SystemExit("The grid benchmarks need pycraf's environment: run `make bench`.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*beside_planners(data, folder), beside_viewshed(data, folder)]
    targets = [("sui", 0.2, 1.5), ("p1812", 1, 1), ("itm", 1, math.inf)]
    return rows + [accuracy(data, *target) for target in targets]
