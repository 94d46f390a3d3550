"""The time that the analyst's and the modeller's views take on two years of Manhattan, beside a read of `demand`."""

from functools import partial
from pathlib import Path

import click

import taxiduck
from benchmarks.measure import SCRATCH, data_argument, empty_folder, invocation, timed
from benchmarks.tables import Row, save

VIEWS = (
    "demand",
    "anomalies",
    "holidays",
    "area_outlines",
    "evaluations",
    "all_scores",
    "scores",
    "scores_by_fold",
    "score_differences",
    "unscored_areas",
    "forecast_groups",
    "expected_trips",
    "explanations",
)


def manhattan(data: Path) -> taxiduck.Workspace:
    workspace = taxiduck.init(empty_folder(SCRATCH / "views"))
    workspace.ingest(data / "manhattan-od-30min" / "*.parquet", service="yellow")
    workspace.ingest(data / "zones" / "taxi_zone_lookup.csv", data / "zones" / "taxi_zones.zip")
    workspace.ingest(data / "weather" / "open-meteo-2016-2022.csv.gz")
    workspace.ingest(data / "events" / "nyc-games.parquet", events=True)
    workspace.train(start="2020-06-01")
    workspace.evaluate("count-rnn", "last-week", folds=2, horizon=24)
    workspace.forecast(by="service_zone")
    workspace.explain("161")
    return workspace


@click.command(help=__doc__)
@data_argument
@click.option("--rounds", default=5)
def main(data: Path, rounds: int) -> None:
    workspace = manhattan(data)
    seconds = {view: timed(partial(workspace.sql, f"FROM {view}"), rounds) for view in VIEWS}
    rows: list[Row] = [
        {
            "View": f"`{view}`",
            "Rows": workspace.sql(f"FROM {view}").height,
            "Time": time,
            "Ratio": time / seconds["demand"],
        }
        for view, time in seconds.items()
    ]
    save("speed/views", invocation(), rows, {"Time": "{:.2f} s", "Ratio": "{:.1f}"})


if __name__ == "__main__":
    main()
