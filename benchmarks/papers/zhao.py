"""Zhao et al. (2016): bounds on predictability and the predictors beside them, on the paper's own Uber pickups."""

from pathlib import Path

import taxiduck
from benchmarks.measure import invocation
from benchmarks.papers import JFK_WEATHER
from benchmarks.parts import workspace
from benchmarks.tables import Row, save
from taxiduck import Workspace

UBER_JUNE = "uber-2014/uber-raw-data-jun14.zip"
MIN_DAILY = 5
PREDICTORS = ("markov", "lzw", "area-mlp", "by-predictability")


def zhao_bounds(data: Path) -> None:
    city = _neighbourhoods(data)
    for step, q in [*(("1h", q) for q in (1, 2, 5, 10, 20)), ("1d", 10)]:
        city.predictability(step=step, q=q, min_daily=MIN_DAILY)
    table = city.sql("""
        SELECT
            step AS "Step", q, count(*) AS "Areas", count_if(quiet)::INTEGER AS "Quiet areas",
            avg(pi_random) AS "Πrandom", avg(pi_shannon) AS "Πshannon", avg(pi_max) AS "Πmax",
            avg(pi_max) FILTER (NOT quiet) AS "Πmax without the quiet areas"
        FROM predictability GROUP BY step, q ORDER BY step DESC, q
    """)
    formats = {column: "{:.2f}" for column in table.columns if column.startswith("Π")}
    save("papers/zhao-bounds", invocation(), table.to_dicts(), formats)


def zhao_predictors(data: Path) -> None:
    city = _neighbourhoods(data)
    for q in (1, 10):
        city.predictability(q=q, min_daily=MIN_DAILY, predictors=True)
    columns = ", ".join(
        f"""weighted_avg(if(predictor = '{name}', right_levels, NULL), n) AS "`{name}`" """ for name in PREDICTORS
    )
    table = city.sql(f"""
        SELECT q, label AS "Areas, by Πmax", weighted_avg(pi_max, areas) AS "Πmax", {columns}
        FROM predictability_deciles
        JOIN (VALUES (1, 'Lowest decile', 1, 1), (2, 'Highest decile', 10, 10), (3, 'All', 1, 10))
            AS groups (place, label, lowest, highest) ON decile BETWEEN lowest AND highest
        GROUP BY q, place, label ORDER BY q DESC, place
    """)
    formats = dict.fromkeys(table.columns[2:], "{:.1%}")
    save("papers/zhao-predictors", invocation(), table.to_dicts(), formats)


def zhao_services(data: Path) -> None:
    city = taxiduck.open(workspace("services", "zone", "1h", data / "zones/taxi_zones.zip"))
    city.ingest(data / UBER_JUNE, service="uber")
    city.ingest(data / "manhattan-od-30min/yellow_od_2019-06.parquet", service="yellow")
    for service, q in (("uber", 10), ("yellow", 10), ("yellow", 120)):
        city.predictability(service=service, q=q, min_daily=MIN_DAILY)
    table = city.sql("""
        WITH shared_zones AS (
            SELECT area FROM predictability WHERE service = 'uber' AND NOT quiet
            INTERSECT SELECT area FROM predictability WHERE service = 'yellow'
        )
        SELECT
            if(service = 'uber', 'Uber, June 2014', 'Yellow, June 2019') AS "Service", q, count(*) AS "Zones",
            avg(mean_pickups) AS "Mean pickups an hour", avg(pi_max) AS "Πmax"
        FROM predictability SEMI JOIN shared_zones USING (area)
        GROUP BY service, q ORDER BY service, q
    """)
    save("papers/zhao-services", invocation(), table.to_dicts(), {"Πmax": "{:.2f}"})


def zhao_cost(data: Path) -> None:
    deciles = _neighbourhoods(data).predictability(min_daily=MIN_DAILY, predictors=True)
    seconds = {name: float(deciles.filter(predictor=name)["seconds"].sum()) for name in PREDICTORS}
    rows: list[Row] = [
        {"Predictor": f"`{name}`", "CPU seconds": spent, "Share of the network's": spent / seconds["area-mlp"]}
        for name, spent in seconds.items()
    ]
    save("papers/zhao-cost", invocation(), rows, {"Share of the network's": "{:.1%}"})


def _neighbourhoods(data: Path) -> Workspace:
    areas = f"polygons:{data}/polygons/nyc-nta-2010.geojson"
    return taxiduck.open(workspace("uber", areas, "1h", data / UBER_JUNE, data / JFK_WEATHER))
