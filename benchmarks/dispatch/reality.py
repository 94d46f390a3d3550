"""Replays beside what real fleets did."""

from pathlib import Path

import polars as pl

from benchmarks.dispatch.cases import CHICAGO_TAXIS, MANHATTAN, PATIENCE, ingested, replay, roster
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

LOAD_FACTORS = (1.75, 1.45, 1.15)  # of rosters, from ample to tight
FEWEST_RIDES = 100  # of a zone in the replayed day, for its percentiles to mean something


def chicago(data: Path) -> None:
    rows = []
    for travel in ("observed", "calibrated"):
        runs = replay(CHICAGO_TAXIS, data, shifts="observed", patience=PATIENCE, travel=travel)
        rows += [
            {
                "Travel": f"`{travel}`",
                "Policy": f"`{run['policy']}`",
                "Served": run["served_share"],
                "Occupancy": run["utilisation"],
                "Empty km per ride": run["empty_km"] / run["served"],
                "Revenue": round(run["revenue"]),
                "Profit": round(run["profit"]),
                "Overtime hours": round(run["overtime_hours"]),
                "Profit with overtime paid": round(run["profit"] - run["cost_per_hour"] * run["overtime_hours"]),
            }
            for run in ([runs[-1], *runs[:-1]] if travel == "observed" else runs[:-1])
        ]
    save(
        "dispatch/chicago",
        invocation(),
        rows,
        {"Served": "{:.1%}", "Occupancy": "{:.1%}", "Empty km per ride": "{:.2f}"},
    )
    day = ingested(CHICAGO_TAXIS, data).sql(f"""
        SELECT
            (SELECT sum(rows_read)::INTEGER FROM sources WHERE kind = 'trips') AS "Trips in the file",
            requests AS "Starting in the city",
            fleet AS "Their taxis",
            (SELECT count(*) FROM dispatch_shifts WHERE run = runs.run) AS "Shifts",
            driver_hours AS "Driver hours"
        FROM dispatch_runs AS runs WHERE run = {runs[-1]["run"]}
    """)
    save("dispatch/chicago-day", invocation(), day.to_dicts())


def waits(data: Path) -> None:
    real = pl.read_csv(data / "real-service/wait_by_zone_2026-04_manhattan.csv", schema_overrides={"area": pl.String})
    rows: list[Row] = []
    for travel, policy, load_factor in [
        *(("calibrated", "refill", factor) for factor in LOAD_FACTORS),
        ("calibrated", "mpc", LOAD_FACTORS[1]),
        ("observed", "refill", LOAD_FACTORS[1]),
    ]:
        shifts = roster(MANHATTAN, data, MANHATTAN.day, load_factor)
        [run] = replay(MANHATTAN, data, shifts=shifts, policy=policy, travel=travel)
        zones = (
            ingested(MANHATTAN, data)
            .sql(f"""
            SELECT origin AS area, median(wait_min) AS median, quantile_cont(wait_min, 0.9) AS p90,
                avg((wait_min > 10)::INTEGER) AS late
            FROM dispatch_requests WHERE run = {run["run"]} GROUP BY ALL HAVING count(wait_min) >= {FEWEST_RIDES}
        """)
            .join(real, on="area")
        )
        median, p90, late, real_median, real_p90, real_late = zones.drop("area", "trips").mean().row(0)
        if not rows:
            label = f"Uber and Lyft in April 2026, in the same {len(zones)} zones"
            rows.append({"Waits": label, "Occupancy": None, "Median": real_median, "90th percentile": real_p90})
            rows[0] |= {"Over 10 minutes": real_late / 100}
        rows.append(
            {
                "Waits": f"`{policy}`, `{travel}` travel",
                "Occupancy": run["utilisation"],
                "Median": median,
                "90th percentile": p90,
                "Over 10 minutes": late,
                "Median's error": median / real_median - 1,
                "90th percentile's error": p90 / real_p90 - 1,
                "Correlation of zones' medians": zones.select(pl.corr("median", "p50_min")).item(),
            }
        )
    formats = dict.fromkeys(("Median", "90th percentile"), "{:.1f} min") | {"Occupancy": "{:.0%}"}
    formats |= dict.fromkeys(("Median's error", "90th percentile's error"), "{:+.0%}")
    formats |= {"Over 10 minutes": "{:.1%}", "Correlation of zones' medians": "{:.2f}"}
    save("dispatch/real-waits", invocation(), rows, formats)
    save("dispatch/real-occupancy", invocation(), _occupancies(data), formats)


def _occupancies(data: Path) -> list[Row]:
    """Trips times their minutes, over vehicles times their hours on the road."""
    months = pl.read_csv(data / "real-service/tlc_data_reports_monthly.csv", infer_schema=False)
    rows: list[Row] = []
    for month, kind in (("2019-10", "Yellow"), ("2025-04", "FHV - High Volume")):
        row = months.filter(pl.col("Month/Year") == month, pl.col("License Class") == kind).row(0, named=True)
        columns = ("Trips Per Day", "Avg Minutes Per Trip", "Vehicles Per Day", "Avg Hours Per Day Per Vehicle")
        trips, minutes, vehicles, hours = (float(row[name].replace(",", "")) for name in columns)
        rows.append({"TLC's monthly report": f"{kind}, {month}", "Occupancy": trips * minutes / 60 / vehicles / hours})
    return rows
