"""The studies, against scores worked out apart from a saved model's backtest. All data is synthetic."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.models import model_class

START, UNTIL, END = (datetime(2023, 6, day) for day in (1, 17, 20))
STEP = timedelta(minutes=30)


@pytest.fixture(scope="module")
def counts():
    random = np.random.default_rng(0)
    slots = pl.DataFrame({"slot": pl.datetime_range(START, END, STEP, closed="left", eager=True)})
    cells = slots.join(pl.DataFrame({"area": list("123"), "rate": [30.0, 6.0, 0.02]}), how="cross")
    rate = (cells["rate"] * (1.2 + (cells["slot"].dt.hour() / 4).sin())).to_numpy()
    return cells.select("area", "slot", pickups=random.poisson(rate), dropoffs=random.poisson(rate))


@pytest.fixture
def town(counts, tmp_path):
    counts.write_parquet(tmp_path / "counts.parquet")
    town = taxiduck.init(tmp_path / "town", step="30m", timezone="UTC")
    town.ingest(tmp_path / "counts.parquet")
    return town


def rmse(rows):
    return float(np.sqrt(np.mean((rows["actual"] - rows["forecast"]).to_numpy() ** 2)))


def test_steps_are_summed_to_the_hour_and_leave_the_workspace_as_it_was(town, tmp_path):
    lines = "".join(f"mine,1,{UNTIL + number * STEP},1,5\n" for number in range(6))
    (tmp_path / "mine.csv").write_text(f"model,area,slot,horizon,forecast\n{lines}")
    town.ingest(tmp_path / "mine.csv")  # its half hours do not fit a step of 1h
    options = {"until": UNTIL, "min_daily": 10, "settings": model_class("lstm-mdn").quick_settings}
    rows = town.study("steps", steps=["30m", "1h"], **options)
    assert town.store.manifest().layout.step == STEP
    assert not town.store.manifest().models and town.sql("FROM outside_forecasts").height == 6
    assert rows["n"].to_list() == [2 * 72] * 5

    town.train("lstm-mdn", horizon=2, **options)
    town.evaluate("lstm-mdn", horizon=2)
    backtest = town.sql("FROM backtests WHERE area < '3'").with_columns(hour=pl.col("slot").dt.truncate("1h"))
    on_the_hour = pl.col("horizon") == 1 + pl.col("slot").dt.minute() // 30
    for forecaster, minutes, issued, chosen in [
        ("lstm-mdn", 30, "each step", pl.col("horizon") == 1),
        ("lstm-mdn", 30, "on the hour", on_the_hour),
        ("historical-average", None, "on the hour", on_the_hour),
    ]:
        hours = backtest.filter(chosen, model=forecaster).group_by("area", "hour").agg(pl.sum("actual", "forecast"))
        found = rows.filter(pl.col("step_minutes").eq_missing(minutes), forecaster=forecaster, issued=issued)
        assert found["rmse"].item() == pytest.approx(rmse(hours), rel=1e-4)
    hourly = rows.filter(step_minutes=60)["rmse"]
    assert hourly[0] == pytest.approx(hourly[1], rel=1e-12)  # but for the order of a sum


def test_factors_give_the_papers_tables_without_the_rows_that_lack_data(town, caplog):
    options = {"until": UNTIL, "settings": model_class("lstm").quick_settings}
    rows = town.study("factors", models="lstm", **options)
    assert "no weather" in caplog.text
    assert rows.select("paper_table", "paper_row", "inputs").rows() == [
        ("Xu II", "A", "pickups"),
        ("Xu II", "B", "time"),
        ("Xu II", "C", "weekday"),
        ("Xu II", "E", "dropoffs"),
        ("Xu III", "A", "pickups"),
        ("Xu III", "B", "pickups,time"),
        ("Xu III", "C", "pickups,weekday"),
        ("Xu III", "E", "pickups,dropoffs"),
        ("Xu III", "F", "pickups,time,weekday,dropoffs"),
        (None, None, None),
    ]
    town.train(
        "lstm", horizon=1, until=UNTIL, settings=options["settings"] | {"inputs": "pickups,time", "scaling": "area"}
    )
    scores = town.evaluate("lstm")
    assert rows.filter(inputs="pickups,time")["rmse"].item() == pytest.approx(scores.filter(model="lstm")["rmse"][0])
    by_level = town.sql("SELECT sum(n), sum(n * rmse ^ 2) FROM study_factors_by_level WHERE inputs = 'time'").row(0)
    assert rows.filter(inputs="time").select("n", "rmse").row(0) == pytest.approx(
        (by_level[0], (by_level[1] / float(by_level[0])) ** 0.5)
    )


@pytest.mark.parametrize(
    ("arguments", "exit_code", "words"),
    [
        (["study", "steps", "--step", "10m"], 1, "--step 30m"),
        (["study", "steps", "--step", "45m"], 2, "summed to the hour"),
        (["study", "steps", "--set", "colour=red"], 2, "has no setting"),
        (["study", "steps", "--min-daily", "1e9"], 1, "No area"),
        (["study", "factors", "--model", "markov"], 2, "Study one of"),
        (["study", "factors", "--until", "2023-07-01"], 1, "no data to score"),
        (["train", "lstm", "--set", "inputs=pickups,weather"], 1, "taxiduck fetch weather"),
        (["train", "lstm", "--set", "inputs=moon"], 2, "inputs must be"),
    ],
)
def test_what_cannot_be_done_says_what_to_do(town, cli, arguments, exit_code, words):
    result = cli("-w", town.path, *arguments)
    assert (result.exit_code, words in result.stderr) == (exit_code, True), result.stderr
