"""How near to optimal the solver proves its plans within ten seconds, where that is hard."""

import relaygis
from benchmarks.whole_runs import row

LIMIT_S, TARGET = 10, 0.03
FREE_SPACE = {"access.model": "free-space", "access.options": None}
P1812 = {"access.model": "p1812", "access.options": None, "land_cover.surroundings": "suburban"}
GENERATED = {"sites.path": None, "sites.generate.count": 400}
LOADED = {"demand.demand_mbps": 0.05, "plan.max_load": 0.9}
QUIET = LOADED | {"radio.activity": 0}
CASES = {
    "free space": FREE_SPACE,
    "target 0.95": {"plan.target_coverage": 0.95},
    "400 generated sites": GENERATED,
    "0.05 Mbit/s and max_load 0.9, without interference": QUIET,
    "0.05 Mbit/s and max_load 0.9": LOADED,
    "the same on three channels": LOADED | {"radio.channels": 3},
    "0.02 Mbit/s, without interference": QUIET | {"demand.demand_mbps": 0.02},
    "0.1 Mbit/s, without interference": QUIET | {"demand.demand_mbps": 0.1},
    "0.05 Mbit/s and target 0.95, without interference": QUIET | {"plan.target_coverage": 0.95},
    "0.05 Mbit/s and p1812, without interference": QUIET | P1812,
    "target 0.99": {"plan.target_coverage": 0.99},
    "400 generated sites, target 0.9": GENERATED | {"plan.target_coverage": 0.9},
    "p1812": P1812,
    "p1812, target 0.95": P1812 | {"plan.target_coverage": 0.95},
    "three hops, target 0.95": {"backhaul.max_hops": 3, "plan.target_coverage": 0.95},
}


def one_case(data, name):
    problem = relaygis.load(data / "andorra" / "scenario.toml", overrides=CASES[name])
    # Compiling does not count against the limit.
    summary = relaygis.plan(problem, time_limit_s=LIMIT_S).summary
    cost, bound, gap = summary["cost"], summary["bound"], summary["gap"]
    if gap is None:
        measured = (
            f"no bound: the plan costs {cost:,.0f} and serves {summary['demand_served']:,} points, "
            "short of the target"
        )
    else:
        measured = f"{gap:.1%}: cost {cost:,.0f}, bound {bound:,.0f}"
    measured += f", in {summary['timings_s']['solving']:.1f} s"
    met = gap is not None and gap <= TARGET
    return row(
        f"Gap on Andorra: {name}", "its own bound", f"{TARGET:.0%} in {LIMIT_S} s", measured, met
    )


def run(data):
    return [one_case(data, name) for name in CASES]
