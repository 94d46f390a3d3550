"""Memory and speed at the scale of Xu et al.: a synthetic city of 6,500 areas and a year of hours."""

import argparse
import shutil
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from measure import SCRATCH, TAXIDUCK, report, run

import taxiduck
from taxiduck.forecasting.saved import Trained
from taxiduck.models import DEFAULT_MODEL, MODELS
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS, with_features

START = datetime(2023, 1, 2)
PICKUPS_AN_HOUR = 3  # in the mean area: 6,500 of them make New York's 470,000 a day
DAYS_A_FILE = 28
ROUNDS = 5


def write_counts(folder: Path, areas: int, days: int, ids: list[str] | None = None) -> None:
    """Few busy areas and many quiet ones, each with its own rush hour, under a drift that the city shares."""
    random = np.random.default_rng(0)
    size = random.lognormal(0, 1.8, areas)
    size *= PICKUPS_AN_HOUR / size.mean()
    peak, drift = random.normal(17, 3, areas), 0.0
    names = pl.Series(ids or [f"a{number}" for number in range(areas)])
    folder.mkdir(parents=True)
    for first in range(0, days, DAYS_A_FILE):
        hours = np.arange(24 * first, 24 * min(days, first + DAYS_A_FILE))
        level = np.array([drift := 0.95 * drift + random.normal(0, 0.03) for _ in hours]) - 0.2 * (hours // 24 % 7 > 4)
        rate = size * np.exp(level)[:, None] * (1 + 0.7 * np.cos((hours[:, None] - peak) * np.pi / 12))
        pickups, dropoffs = random.poisson(rate), random.poisson(np.roll(rate, 1, axis=1))
        row, area = np.nonzero(pickups + dropoffs)
        slots = np.datetime64(START, "us") + hours[row] * np.timedelta64(1, "h")
        table = {
            "area": names.gather(area),
            "slot": slots,
            "pickups": pickups[row, area],
            "dropoffs": dropoffs[row, area],
        }
        pl.DataFrame(table).write_parquet(folder / f"days-{first:03}.parquet")


def time_loaded_model(workspace: Path, model: str, horizon: int) -> float:
    """Features and prediction for every area, from history that is in memory."""
    with taxiduck.open(workspace).store.session() as session:
        trained = Trained.all(session)[model]
        history = trained.history(session)
        loaded, now = trained.load(history), history.span()[1]
        since = now - loaded.lead * history.step - timedelta(days=LOOKBACK_DAYS)
        past = history.panel(loaded.areas, since, now, now + horizon * history.step, (), since, loaded.inputs)
    origins, seconds = range(loaded.lead, loaded.lead + 1), []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        panel = with_features(past, loaded.model.features, LOOKBACK_DAYS * history.slots_per_day)
        prediction = loaded.model.predict(panel, origins, horizon)
        seconds.append(time.perf_counter() - started)
    assert np.isfinite(prediction.mean).all()
    return median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--areas", type=int, default=6500)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--model", choices=MODELS, default=DEFAULT_MODEL)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="passed to train")
    options = parser.parse_args()

    folder = SCRATCH / f"city-{options.areas}-{options.days}"
    counts, workspace = folder / "counts", folder / "workspace"
    command = TAXIDUCK, "--quiet", "-w", workspace
    shutil.rmtree(folder, ignore_errors=True)
    write_counts(counts, options.areas, options.days)
    print(f"A synthetic city of {options.areas:,} areas and {options.days} days of hours, with {options.model}")
    run(*command, "init", "--areas", "given", "--step", "1h", "--timezone", "UTC", "--country", "US")
    ingest = run(*command, "ingest", counts, "--service", "synthetic")
    print(f"ingest: {ingest.seconds:.1f} s, {ingest.gigabytes:.2f} GB", flush=True)

    train = run(*command, "train", options.model, "--all", *(f"--set={pair}" for pair in options.set))
    report("train: peak memory, GB", train.gigabytes, f"{train.seconds:.0f} s", at_most=6)
    for horizon, words in ((1, "the next hour"), (24, "the next day")):
        whole = run(*command, "forecast", options.model, "--horizon", horizon)
        detail = f"the whole command: {whole.seconds:.1f} s, {whole.gigabytes:.2f} GB"
        seconds = time_loaded_model(workspace, options.model, horizon)
        if horizon == 1:
            report(f"a loaded model forecasts {words}, s", seconds, detail, at_most=1)
        else:
            print(f"a loaded model forecasts {words} in {seconds:.2f} s; {detail}", flush=True)


if __name__ == "__main__":
    main()
