"""A script for the release's own code: it trains count-rnn with its defaults, and writes what that forecasts.

Its arguments are a folder for the results, the job as JSON, and the files to ingest.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import polars as pl

import taxiduck

COLUMNS = ["model", "area", "slot", "horizon", "forecast", "median", "p10", "p90", "dispersion"]


def run(job: dict[str, Any], files: list[str], scratch: Path, results: Path) -> None:
    workspace = taxiduck.init(scratch, areas=job["areas"], step=job["step"], timezone=job["timezone"])
    workspace.ingest(files)
    names = job["names"]
    for seed, name in enumerate(names):
        workspace.train("count-rnn", start=job["train_from"], until=job["test_from"], seed=seed, name=name)
    workspace.evaluate(names, start=job["test_from"], to=job["test_to"])
    rows = workspace.sql("FROM backtests WHERE forecast IS NOT NULL").filter(pl.col("model").is_in(names))
    rows.select(COLUMNS).write_parquet(results / "one-step.parquet")
    if job["horizon"]:
        ahead = [workspace.forecast(name, at=job["test_from"], horizon=job["horizon"]) for name in names]
        pl.concat(ahead).select(COLUMNS).write_parquet(results / "whole-test.parquet")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run(json.loads(sys.argv[2]), sys.argv[3:], Path(folder) / "workspace", Path(sys.argv[1]))
