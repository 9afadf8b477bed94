"""The search for links skips most pairs. It must still find all that brute force does."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from relaygis import _limits, models
from relaygis._findings import Findings
from relaygis.errors import InputError
from relaygis.prediction import Engine, pair_tiles
from relaygis.radio.paths import selected
from tests.radio import scenes
from tests.radio.scenes import FREE_SPACE, SUI


def rippled(distance_m, *link):
    """A model whose loss does not always rise with distance."""
    return models.sui(distance_m, *link) + 15 * np.sin(distance_m / 300)


def with_a_gain(surface):
    """Calibration can give a class of land cover a negative loss."""
    surface.clutter.loss_db[1] = -9
    return surface


CASES = {
    "mountains": (scenes.hills(0, 200), SUI, 144),
    "plain": (scenes.hills(1, 3), SUI, 140),
    "no terrain": (None, SUI, 135),
    "land cover": (scenes.hills(2, 15, cover=True), SUI, 150),
    "negative class loss": (with_a_gain(scenes.hills(2, 100, cover=True)), SUI, 125),
    "calibrated": (scenes.hills(3), replace(SUI, offset_db=-9, slope_db_per_decade=-8), 130),
    "half the diffraction": (scenes.hills(3), replace(SUI, diffraction_weight=0.5), 144),
    "no diffraction": (scenes.hills(3), replace(SUI, diffraction_weight=0), 135),
    "fresnel": (scenes.hills(4, 20), replace(FREE_SPACE, fresnel_clearance=0.6), 110),
    "two-ray": (scenes.hills(5), replace(SUI, model=partial(models.two_ray, exponent=5)), 125),
    "rippled": (scenes.hills(6, 20), replace(SUI, model=rippled), 135),
}


@pytest.mark.parametrize("name", CASES)
def test_the_links_are_those_of_brute_force(name, monkeypatch):
    monkeypatch.setattr(pair_tiles, "PAIRS_PER_TILE", 4000)
    surface, radio, limit_db = CASES[name]
    rng, extent = np.random.default_rng(0), surface or scenes.hills()
    tx = scenes.scattered(extent, 40, rng.uniform(5, 90, 40), 1)
    rx = scenes.scattered(extent, 1500, rng.uniform(1, 20, 100), 2)
    max_loss_db, max_range_m = limit_db + rng.uniform(-8, 8, 40), rng.choice([1500, np.inf], 40)
    engine = Engine(cache=False)
    found = scenes.links(surface, radio, tx, rx, max_loss_db, max_range_m, engine)

    senders, receivers = np.indices((40, 1500), np.int32).reshape(2, -1)
    every = replace(scenes.every_pair(surface, radio, tx, rx), tx=senders, rx=receivers)
    usable = (every.loss_db <= max_loss_db[senders]) & (every.distance_m <= max_range_m[senders])
    assert 300 < usable.sum() < len(usable) / 2
    scenes.assert_same(found, selected(every, usable))
    assert engine.profiles_computed < len(usable) / 2


def test_a_link_right_at_its_limit_is_kept():
    surface = scenes.hills(8, 20)
    tx, rx = scenes.scattered(surface, 200, [30, 200], 1), scenes.ends(3000, 3000, 10)
    every = scenes.every_pair(surface, SUI, tx, rx)
    assert len(scenes.links(surface, SUI, tx, rx, every.loss_db, every.distance_m).tx) == 200
    assert len(scenes.links(surface, SUI, tx, rx, every.loss_db - 1e-4).tx) == 0


def test_paths_over_unknown_ground_are_left_out_and_counted():
    strip, findings = scenes.level(3, 100, 30), Findings()
    strip.ground_m[:, 50] = np.nan
    rx = scenes.ends((1000, 45, 2), (2000, 45, 2), (2500, 45, 2))
    found = scenes.links(strip, SUI, scenes.ends(45, 45, 30), rx, 200, findings=findings)
    assert found.rx.tolist() == [0]
    assert "left out 2 paths" in findings.warnings[0]
    assert "x 401,5" in findings.warnings[0]


def test_unknown_ground_is_not_counted_on_a_path_that_is_blocked_anyway():
    surface, findings = scenes.level(20, 200, 30), Findings()
    surface.ground_m[:, 150:153] = np.nan
    surface.ground_m[:10, 37] = 400  # too thin for a first look to find
    tx, rx = scenes.ends((15, 100, 30), (15, 500, 30)), scenes.ends((5900, 300, 30))
    found = scenes.links(surface, scenes.FREE_SPACE, tx, rx, 130, findings=findings)
    assert not len(found.tx)
    assert "left out 1 path " in findings.warnings[0]


def test_too_many_links_are_refused_with_a_range_that_fits(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_LINKS", 10_000)
    tx, rx = (scenes.scattered(scenes.hills(), 300, [30], seed) for seed in (1, 2))
    with pytest.raises(InputError, match="about 90,000 links") as refusal:
        scenes.links(None, FREE_SPACE, tx, rx, 200)
    advised_m = float(str(refusal.value).partition("max_range_m to ")[2].split()[0])
    assert 5000 < len(scenes.links(None, FREE_SPACE, tx, rx, 200, advised_m).tx) <= 10_000
