"""The figures of docs/claims.md, through the command line: python benchmarks/papers.py DATA [PART]..."""

import subprocess
from pathlib import Path

from measure import TAXIDUCK, report, run
from parts import run_parts, workspace

import taxiduck

NETWORKS = ("lstm", "lstm-mdn", "lstm-mdn-conditional", "autoencoder")
JFK_WEATHER = "weather/lcd-jfk-2010-2018.csv.gz"
UBER_JUNE = "uber-2014/uber-raw-data-jun14.zip"


def shown(folder: Path, *arguments: object) -> None:
    subprocess.run([TAXIDUCK, "-w", folder, *map(str, arguments)], check=True)


def manhattan(data: Path) -> None:
    months = sorted(data.glob("manhattan-od-30min/yellow_od_2019-*.parquet"))[:10]
    outside = data / "zones/taxi_zones.geojson", data / "weather/open-meteo-2019-2023.csv.gz"
    folder = workspace("manhattan", "zone", "1h", *months, *outside)
    kinds = (*NETWORKS, "feedforward", "count-rnn")
    costs = {kind: run(TAXIDUCK, "-w", folder, "train", kind, "--until", "2019-10-01", "--quiet") for kind in kinds}
    opened, period = taxiduck.open(folder), {"start": "2019-10-01", "to": "2019-10-29"}
    rmse = dict(opened.evaluate(kinds, **period).select("model", "rmse").iter_rows())
    shown(folder, "sql", "SELECT model, rmse, smape FROM scores ORDER BY rmse")
    for kind in NETWORKS:
        report(f"{kind}: RMSE over the five-week average's", rmse[kind] / rmse["historical-average"], "", 0.92)
        report(f"{kind}: CPU minutes to train", costs[kind].cpu_seconds / 60, f"{costs[kind].gigabytes:.1f} GB", 10)
    shown(folder, "evaluate", "lstm-mdn", "--sample", "--from", period["start"], "--to", period["to"])


def geohash7(data: Path) -> None:
    folder = workspace("geohash7", "geohash:7", "1h", *sorted(data.glob("uber-2014/*.zip")))
    cost = run(TAXIDUCK, "-w", folder, "train", "lstm-mdn")
    report("lstm-mdn at geohash 7: GB", cost.gigabytes, f"{cost.cpu_seconds:.0f} CPU s", 6)


def _green(data: Path) -> Path:
    months = sorted(data.glob("green/green_tripdata_2023-*.parquet"))[3:10]
    return workspace("green", "zone", "1h", *months, data / "weather/open-meteo-2019-2023.csv.gz")


def steps(data: Path) -> None:
    shown(_green(data), "study", "steps", "--min-daily", 20)


def factors(data: Path) -> None:
    shown(_green(data), "study", "factors", "--model", "lstm-mdn", "--min-daily", 20)


def jonas(data: Path) -> None:
    grid = data / "grid-counts"
    files = grid / "jonas-nyc-taxi.parquet", grid / "jonas-nyc-cells-fitted.geojson", data / JFK_WEATHER
    folder = workspace("jonas", "given", "30m", *files)
    shown(folder, "ingest", grid / "jonas-nyc-bike-signals.parquet", "--signal", "count", "--latency", "30m", "--quiet")
    shown(folder, "study", "factors", "--model", "autoencoder")
    by_level = "SELECT level, paper_row, rmse FROM study_factors_by_level WHERE paper_row IS NOT NULL"
    shown(folder, "sql", f"PIVOT ({by_level}) ON paper_row IN ('A', 'B', 'C', 'D') USING first(rmse) ORDER BY level")


def uber(data: Path) -> None:
    folder = workspace(
        "uber", f"polygons:{data}/polygons/nyc-nta-2010.geojson", "1h", data / UBER_JUNE, data / JFK_WEATHER
    )
    for options in ("--predictors", "--step 1d", "--q 1 --predictors", "--q 2", "--q 5", "--q 20"):
        shown(folder, "predictability", "--min-daily", 5, "--quiet", *options.split())
    means = "avg(pi_random), avg(pi_shannon), avg(pi_max), avg(pi_max) FILTER (NOT quiet) AS not_quiet"
    shown(
        folder,
        "sql",
        f"SELECT step, q, count(*), count_if(quiet), {means} FROM predictability GROUP BY ALL ORDER BY ALL",
    )
    shown(folder, "sql", "FROM predictability_deciles ORDER BY q, decile, predictor")


def services(data: Path) -> None:
    folder = workspace("services", "zone", "1h", data / "zones/taxi_zones.zip")
    for service, file in (("uber", UBER_JUNE), ("yellow", "manhattan-od-30min/yellow_od_2019-06.parquet")):
        shown(folder, "ingest", data / file, "--service", service, "--quiet")
    for service, q in (("uber", 10), ("yellow", 10), ("yellow", 120)):
        shown(folder, "predictability", "--service", service, "--q", q, "--min-daily", 5, "--quiet")
    query = """
        SELECT yellow.q AS yellow_q, count(*) AS zones, avg(uber.pi_max) AS uber, avg(yellow.pi_max) AS yellow
        FROM predictability AS uber JOIN predictability AS yellow USING (area)
        WHERE uber.service = 'uber' AND yellow.service = 'yellow' AND NOT uber.quiet GROUP BY ALL ORDER BY ALL
    """
    shown(folder, "sql", query)


if __name__ == "__main__":
    run_parts(__doc__, manhattan, geohash7, steps, factors, jonas, uber, services)
