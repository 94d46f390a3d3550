"""The figures of docs/dispatch-results.md: python benchmarks/dispatch.py DATA [PART]..."""

import logging
from functools import cache
from pathlib import Path

import polars as pl
from measure import report
from parts import run_parts, workspace

import taxiduck

CASES = {  # day, fleet, and the most that mpc may wait and drive empty, against nearest
    "yellow": ("2015-12-01", 10_000, 0.57, 1.20),
    "manhattan": ("2019-10-15", 3_700, 0.72, 1.05),
    "green": ("2023-10-17", 200, 0.33, 1.35),
}
SHOWN = "policy model fleet lookahead mends mean_wait_min sd_wait_min empty_km_per_taxi sd_empty_km mean_decision_ms"


@cache
def city(data: Path, case: str) -> taxiduck.Workspace:
    if case == "yellow":
        return taxiduck.open(workspace(case, "geohash:6", "30m", *data.glob("trips-2015/yellow*")))
    pattern = "green/*_2023-*" if case == "green" else "manhattan-od-30min/*_2019-*"
    months = sorted(data.glob(pattern))[:10]
    outside = data / "zones/taxi_zones.geojson", data / "weather/open-meteo-2019-2023.csv.gz"
    return taxiduck.open(workspace(case, "zone", "30m", *outside, *months))


def show(runs: pl.DataFrame) -> None:
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=2, tbl_formatting="NOTHING"):
        print(runs.select(*SHOWN.split(), "fallbacks", "fleet_floor"), flush=True)


def targets(data: Path) -> None:
    for case, (day, fleet, most_wait, most_km) in CASES.items():
        runs = city(data, case).dispatch(day, fleet=fleet)
        show(pl.concat([runs, city(data, case).dispatch(day, fleet=fleet, policy="lookahead", mend="all")]))
        nearest, lookahead, mpc = runs.select("mean_wait_min", "empty_km_per_taxi").to_numpy()
        for name, other, limits in (("nearest", nearest, (most_wait, most_km)), ("lookahead", lookahead, (1, 1))):
            for what, ratio, limit in zip(("wait", "empty km"), mpc / other, limits, strict=True):
                report(f"{case}: mpc's {what} over {name}'s", ratio, "", limit)


def tight(data: Path) -> None:
    for case, fleets in (("green", [60, 80, 100]), ("manhattan", [2_900, 3_200])):
        runs = city(data, case).dispatch(CASES[case][0], fleet=fleets, policy=["nearest", "mpc"])
        for fleet, (nearest, mpc) in zip(fleets, runs["mean_wait_min"].to_numpy().reshape(-1, 2), strict=True):
            report(f"{case}, {fleet:,} taxis: mpc's wait over nearest's", mpc / nearest, f"{nearest:.1f} minutes", 1)


def forecasts(data: Path) -> None:
    for case in ("green", "manhattan"):
        day, fleet, *_ = CASES[case]
        city(data, case).train(until=f"{day[:8]}01", horizon=6)
        show(
            city(data, case).dispatch(
                day, fleet=fleet, policy="mpc", model=["historical-average", "count-rnn", "oracle"]
            )
        )


def sweeps(data: Path) -> None:
    """Xu et al.'s Fig. 10. At real speeds their fleets are half the floor, so those are larger."""
    for travel, fleets in (("paper", [3_000, 4_000, 5_000]), ("observed", [9_000, 10_000, 12_000])):
        yellow = city(data, "yellow")
        show(yellow.dispatch(fleet=fleets, policy="lookahead", travel=travel))
        show(yellow.dispatch(fleet=fleets[1], policy="lookahead", lookahead=[0, 5, 15], travel=travel))


def chain(data: Path) -> None:
    manhattan, (day, fleet, *_) = city(data, "manhattan"), CASES["manhattan"]
    for kind in ("lstm", "destination-mdn"):
        manhattan.train(kind, until="2019-10-01")
    for travel, taxis in (("paper", 1_000), ("observed", fleet)):
        options = {"fleet": taxis, "policy": "lookahead", "travel": travel}
        show(manhattan.dispatch(day, model="lstm", destinations="destination-mdn", lookahead=[0, 10], **options))
        show(manhattan.dispatch(day, model="historical-average", **options))


if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(__doc__, targets, tight, forecasts, sweeps, chain)
