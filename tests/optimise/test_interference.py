"""Plans under interference, against SINR worked out afresh and against trying everything."""

import itertools

import numpy as np
import pytest

import relaygis
from tests.cases import box, hills, points, problem, signal_dbm, warned

RATES = {-97: 1, -92: 2, -85: 4}
COSTS = {"BS": 100, "RS": 30}
NOISE_MW = 1e-10


def rate_mbps(sinr):
    level_dbm = 10 * np.log10(sinr) - 100
    return np.select([level_dbm >= dbm for dbm in (-85, -92, -97)], [4, 2, 1], 0)


def sinr_of(rx_dbm, channels, activity=1):
    """Sectors x points."""
    mw, channels = 10 ** (rx_dbm / 10), np.asarray(channels)
    rivals = (channels[:, None] == channels) & ~np.eye(len(channels), dtype=bool)
    return mw / (NOISE_MW + activity * (rivals @ mw))


def settings(rng, loaded):
    overrides = {
        "radio.rates": {str(dbm): mbps for dbm, mbps in RATES.items()},
        "radio.channels": int(rng.integers(1, 4)),
        "backhaul.rates": {"-70": 10},
        "backhaul.max_hops": int(rng.integers(2, 4)),
    }
    if loaded:
        overrides["plan.max_load"] = 0.9
    if not loaded or rng.random() < 0.5:
        overrides["access.min_sinr_db"] = float(rng.choice([3, 6, 9]))
    return overrides


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_served_or_carried_that_dense_predictions_forbid(seed, tmp_path):
    check_against_dense_predictions(seed, tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4, 24))
def test_the_same_on_many_more(seed, tmp_path):
    check_against_dense_predictions(seed, tmp_path)


def check_against_dense_predictions(seed, tmp_path):
    rng, loaded = np.random.default_rng(seed), seed % 2
    overrides = settings(rng, loaded) | {"terrain.path": hills(tmp_path / "dem.tif", seed, 10)}
    overrides["radio.activity"] = activity = float(rng.choice([1, 0.3]))
    low, high = (-1000, -1000), (4000, 1000)
    built = problem(
        overrides,
        sites=points(rng.uniform(low, high, (14, 2))),
        demand=points(rng.uniform(low, high, (80, 2)), demand_mbps=rng.uniform(0, 0.4, 80)),
        existing=points(rng.uniform(low, high, (2, 2)), role=["BS", "RS"], channel=[1, np.nan]),
    )
    name, budget = [("min-cost", None), ("max-coverage", 220), ("max-weighted", 400)][seed % 3]
    plan = relaygis.plan(built, name, budget=budget, time_limit_s=5)
    stations, served = plan.stations.query("connected"), plan.demand.query("served")
    assert not warned(plan, f"'{name}'") and len(served) > 20
    rx_dbm = built.predict(stations, served)
    link = stations["station_id"].to_numpy()[:, None] == served["server_id"].to_numpy()
    sinr = sinr_of(rx_dbm, stations["channels"].astype(int), activity).T[link.T]
    # What the evaluator leaves out is under 0.005 dB for each interferer.
    sinr *= 10 ** (0.0005 * len(stations))
    assert (rx_dbm.T[link.T] >= -90).all()
    assert (10 * np.log10(sinr) >= overrides.get("access.min_sinr_db", -np.inf)).all()
    assert (served["rate_mbps"] <= rate_mbps(sinr)).all()
    if loaded:
        mbps, ids = served["demand_mbps"].to_numpy(), list(stations["station_id"])
        load, carried = link @ (mbps / rate_mbps(sinr)), link @ mbps
        for relay in np.argsort(-stations["hops"].to_numpy(int))[
            : (stations["role"] == "RS").sum()
        ]:
            donor = ids.index(stations["parent_id"].iloc[relay])
            load[[relay, donor]] += carried[relay] / 10
            carried[donor] += carried[relay]
        assert load.max() <= 0.9 + 1e-9


def small_problem(seed, loaded):
    rng = np.random.default_rng(seed)
    site_count, point_count = (3, 6) if loaded else (5, 16)
    sites_m = rng.uniform(0, (3600, 900), (site_count, 2))
    demand_m = sites_m[rng.integers(site_count, size=point_count)]
    demand_m = demand_m + rng.uniform(-750, 750, demand_m.shape)
    weight, mbps = rng.integers(1, 9, point_count), rng.uniform(0.3, 1.5, point_count)
    overrides = settings(rng, loaded) | {"radio.channels": int(rng.integers(1, 3))}
    overrides["backhaul.max_hops"] = 2
    built = problem(
        overrides,
        area=box(-1000, -1000, 5000, 2000),
        sites=points(sites_m),
        demand=points(demand_m, weight=weight, demand_mbps=mbps),
    )
    rx_dbm = signal_dbm(np.linalg.norm(demand_m - sites_m[:, None], axis=2))
    hears = np.linalg.norm(sites_m - sites_m[:, None], axis=2) <= 3000
    return built, overrides, rx_dbm, hears


def every_outcome(built, overrides, rx_dbm, hears):
    """Cost and served points of every role, channel, donor and assignment, from distances alone."""
    least = 10 ** (overrides.get("access.min_sinr_db", -np.inf) / 10)
    mbps, outcomes = built.demand["demand_mbps"].to_numpy(), [(0, np.zeros((1, rx_dbm.shape[1])))]
    for roles in map(np.array, itertools.product(["", "BS", "RS"], repeat=len(rx_dbm))):
        on = np.flatnonzero(roles != "")
        bases = np.flatnonzero(roles[on] == "BS")
        donors = [[-1] if roles[s] == "BS" else bases[hears[s, on[bases]]] for s in on]
        if not len(on) or not all(map(len, donors)):
            continue
        cost = sum(COSTS[role] for role in roles[on])
        for rest in itertools.product(range(overrides["radio.channels"]), repeat=len(on) - 1):
            sinr = sinr_of(rx_dbm[on], (0, *rest))
            works = (rx_dbm[on] >= -90) & (sinr >= least)
            if built.max_load is None:
                outcomes.append((cost, works.any(axis=0)[None]))
                continue
            works &= rate_mbps(sinr) > 0
            servers = np.array(
                list(itertools.product(*([-1, *np.flatnonzero(w)] for w in works.T)))
            )
            uses = servers[:, None] == np.arange(len(on))[:, None]
            for donor in itertools.product(*donors):
                load = (uses * mbps / np.maximum(rate_mbps(sinr), 1)).sum(axis=2)
                for relay in np.flatnonzero(np.array(donor) >= 0):
                    load[:, [relay, donor[relay]]] += (uses[:, relay] @ mbps / 10)[:, None]
                outcomes.append((cost, servers[(load <= 0.9).all(axis=1)] >= 0))
    costs = np.concatenate([np.full(len(served), cost) for cost, served in outcomes])
    return costs, np.vstack([served for _, served in outcomes])


def matches_brute_force(seed, loaded):
    """For each algorithm, whether it found the best; and that its claims hold in any case."""
    built, *geometry = small_problem(seed, loaded)
    costs, served = every_outcome(built, *geometry)
    weight, budget = built.demand["weight"].to_numpy(), [130, 190, 260][seed % 3]
    for name, worth in (("min-cost", 1), ("max-coverage", 1), ("max-weighted", weight)):
        limit = None if name == "min-cost" else budget
        values = np.where(costs <= (limit or np.inf), (served * worth).sum(axis=1), -1)
        best = values.max(), costs[values == values.max()].min()
        plan = relaygis.plan(built, name, budget=limit)
        summary = plan._result.figures
        found = (plan.demand["served"] * worth).sum(), summary["cost"]
        assert not plan._result.claims.disproved and not summary["time_limited"]
        assert found[0] <= best[0]
        if name == "min-cost":
            assert summary["bound"] is None or summary["bound"] <= best[1]
            assert summary["status"] != "optimal" or found == best
        else:
            assert summary["bound"] >= best[0]
            assert summary["status"] != "optimal" or found[0] == best[0]
        yield found == best


@pytest.mark.parametrize("loaded", [False, True])
def test_a_small_problem_equals_brute_force(loaded):
    assert all(matches_brute_force(1, loaded))


@pytest.mark.long
@pytest.mark.parametrize("loaded", [False, True])
def test_nearly_all_small_problems_equal_brute_force(loaded):
    matches = [each for seed in range(25) for each in matches_brute_force(seed, loaded)]
    print(f"{sum(matches)} of {len(matches)} plans equal brute force")
    assert np.mean(matches) >= 0.97


def two_villages(**overrides):
    """Each site has a user of its own. A third stands nearly halfway between them."""
    return problem(
        {"access.min_sinr_db": 8} | overrides,
        sites=points([(0, 0), (1200, 0)], roles="BS"),
        demand=points([(-300, 0), (1500, 0), (550, 0)], weight=[4, 4, 1]),
    )


def test_a_target_out_of_reach_gives_the_best_plan_and_what_a_channel_would_add():
    plan = relaygis.plan(two_villages(), "max-weighted")
    summary = plan.summary
    assert (summary["status"], summary["objective"], summary["bound"]) == ("feasible", 8, 9)
    assert not summary["time_limited"]
    more = {"demand_served": 1, "weight_served": 1, "test_points_served": 0, "cost": 200}
    assert summary["details"] == {"one_more_channel": more}
    assert warned(plan, "channels = 2, a plan that costs 200 serves 1 more demand point")
    short = relaygis.plan(two_villages())
    assert warned(short, "falls short of the target") and short.summary["bound"] is None
    assert warned(short, "serves 66.6% of the target. A plan that met it would cost at least 200.")
    wider = relaygis.plan(two_villages(**{"radio.channels": 2}))
    assert (wider.summary["status"], sorted(wider.stations["channels"])) == ("optimal", ["1", "2"])


def test_no_mast_is_bought_to_serve_a_user_that_it_cannot():
    built = problem(
        {"plan.max_load": 0.8},
        sites=points([(0, 0), (600, 0)], roles="BS"),
        demand=points([(100, 0), (110, 0)], demand_mbps=[8, 8]),
    )
    summary = relaygis.plan(built).summary
    assert (summary["cost"], summary["demand_served"], summary["status"]) == (100, 1, "feasible")


def test_a_sector_is_turned_away_from_those_it_would_drown():
    """Aimed east or west, the new mast serves its user to the north; east, it drowns another."""
    overrides = {"access.min_sinr_db": 8, "antennas.p.horizontal_beamwidth_deg": 150}
    overrides |= {"base_station.antenna": "p", "base_station.rotation_step_deg": 45}
    built = problem(
        overrides,
        sites=points([(0, 0)], roles="BS"),
        existing=points([(1400, 0)]),
        demand=points([(0, 500), (750, 0)]),
    )
    plan = relaygis.plan(built, "max-coverage")
    assert plan.summary["demand_served"] == 2
    assert 270 <= plan.stations["azimuth_deg"].iloc[-1] <= 315


def test_a_seed_gives_one_plan_and_no_time_still_gives_one():
    rng = np.random.default_rng(3)
    built = problem(
        {"access.min_sinr_db": 9, "radio.channels": 2},
        sites=points(rng.uniform(-1000, (4000, 1000), (20, 2))),
        demand=points(rng.uniform(-1000, (4000, 1000), (100, 2))),
    )
    first, second = (relaygis.plan(built, seed=5) for _ in range(2))
    assert "one_more_channel" in first.summary["details"] and not first.summary["time_limited"]
    assert first.stations.equals(second.stations)
    hurried = relaygis.plan(built, time_limit_s=1e-6).summary
    assert hurried["time_limited"] and hurried["demand_served"] > 0
