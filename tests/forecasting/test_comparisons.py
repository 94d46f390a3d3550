"""Folds, kept evaluations, the differences between models and the verdict. The data is synthetic."""

import json
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats
from sklearn.metrics import mean_pinball_loss

import taxiduck
from support import rows, value
from support.counts import hourly_counts, ingest_counts
from taxiduck.forecasting.demand import scoring
from taxiduck.forecasting.evaluation import evaluate
from taxiduck.forecasting.options import EvaluationOptions


def store_backtests(workspace, errors, actual=100):
    """`errors` holds an array of [horizons, days, rows in a day] for each model."""
    with workspace.store.write() as transaction:
        for model, error in errors.items():
            horizon, day, row = np.indices(error.shape).reshape(3, -1)
            slots = np.datetime64("2024-01-01", "us") + day.astype("timedelta64[D]")
            frame = pl.DataFrame(
                {"horizon": horizon + 1, "slot": slots, "area": row, "forecast": actual + error.ravel()}
            )
            labels = {"evaluation": 1, "model": pl.lit(model), "actual": actual, "scored": True}
            transaction.put("backtests", {"model": model}, frame.with_columns(**labels), sparse=True)


def daily_sizes(random, shape, memory):
    """How large errors are on each day. With `memory`, a bad day tends to follow a bad day."""
    shocks = random.normal(0, 0.25, shape)
    for day in range(1, shape[1]):
        shocks[:, day] = memory * shocks[:, day - 1] + np.sqrt(1 - memory**2) * shocks[:, day]
    return np.exp(shocks)[..., None]


@pytest.mark.parametrize(("days", "memory"), [(5, 0), (14, 0), (14, 0.3), (56, 0.3)])
def test_the_interval_of_a_difference_covers_95_percent(city, days, memory):
    """Each horizon is an independent trial. Rows of a day err together, and both models suffer the same noise."""
    random, trials = np.random.default_rng(days), 1000
    noise = daily_sizes(random, (trials, days), memory) * random.normal(size=(trials, days, 8))
    errors = {
        model: noise + size * daily_sizes(random, (trials, days), memory) * random.normal(size=noise.shape)
        for model, size in {"good": 0.6, "poor": 0.9}.items()
    }
    store_backtests(city, errors)
    truth = np.exp(0.25**2) * (np.hypot(1, 0.6) - np.hypot(1, 0.9))
    covered = value(
        city, f"select avg(({truth} between low and high)::int) from score_differences where model = 'good'"
    )
    assert 0.925 <= covered <= 0.975


def test_the_interval_is_the_jackknife_over_blocks_of_days(city):
    random = np.random.default_rng(0)
    errors = {"a": random.normal(size=(1, 12, 5)), "b": random.normal(size=(1, 12, 5)) * 2}
    store_backtests(city, errors)

    def difference(days):
        return np.sqrt(np.mean(errors["a"][0, days] ** 2)) - np.sqrt(np.mean(errors["b"][0, days] ** 2))

    whole = difference(np.arange(12))
    left_out = np.array([difference(np.delete(np.arange(12), [day, day + 1])) for day in range(0, 12, 2)])
    margin = stats.t.ppf(0.975, 5) * np.sqrt(5 / 6 * ((left_out - left_out.mean()) ** 2).sum())
    assert rows(city, "select difference, low, high from score_differences order by model") == [
        pytest.approx((whole, whole - margin, whole + margin), abs=1e-3),
        pytest.approx((-whole, -whole - margin, -whole + margin), abs=1e-3),
    ]


def test_bias_pinball_and_skill(autumn):
    scores = autumn.evaluate(horizon=2).filter(model="count-rnn", horizon=2).row(0, named=True)
    own, average = (
        autumn.sql(f"from backtests where horizon = 2 and model = '{model}'")
        for model in ("count-rnn", "historical-average")
    )
    levels = {"p10": 0.1, "median": 0.5, "p90": 0.9}
    losses = [mean_pinball_loss(own["actual"], own[column], alpha=level) for column, level in levels.items()]
    squares = [((frame["forecast"] - frame["actual"]) ** 2).mean() for frame in (own, average)]
    assert scores["bias"] == pytest.approx(own["forecast"].mean() - own["actual"].mean())
    assert scores["pinball"] == pytest.approx(np.mean(losses))
    assert scores["skill"] == pytest.approx(1 - np.sqrt(squares[0] / squares[1]))
    assert rows(autumn, "select distinct skill, pinball from scores where model = 'historical-average'") == [(0, None)]


def test_each_fold_is_a_training_and_an_evaluation(autumn, tiny):
    autumn.train(name="mine", use_all=True, start="2023-09-11", seed=3, settings=tiny)
    versions = rows(autumn, "from model_versions")
    pooled = autumn.evaluate("mine", folds=2, start="2023-11-06", to="2023-11-14", horizon=2)
    columns = "model, area, slot, horizon, actual, forecast, p10, p90"
    folds = [autumn.sql(f"select {columns} from backtests where fold = {fold} order by all") for fold in (1, 2)]
    assert rows(autumn, "from model_versions") == versions
    assert rows(autumn, "select distinct version, folds from scores") == [(None, 2)]
    assert not list(autumn.path.glob("store/folds/*"))
    assert value(autumn, "select sum(n) from scores_by_fold") == pooled["n"].sum()

    for fold, (start, to) in zip(folds, [("2023-11-06", "2023-11-10"), ("2023-11-10", "2023-11-14")], strict=True):
        autumn.train(name="mine", start="2023-09-11", until=start, seed=3, settings=tiny)
        autumn.evaluate("mine", start=start, to=to, horizon=2)
        assert_frame_equal(fold, autumn.sql(f"select {columns} from backtests order by all"))
    errors = pl.concat(folds).filter(model="mine", horizon=1).select(pl.col("forecast") - pl.col("actual"))
    assert pooled.filter(model="mine", horizon=1)["rmse"].item() == pytest.approx(
        np.sqrt(np.mean(errors.to_numpy() ** 2))
    )


def test_folds_are_whole_weeks_at_the_end_and_train_a_kind_that_was_never_saved(autumn):
    autumn.evaluate("markov", folds=3)
    assert rows(autumn, "select first_slot::date::text from scores_by_fold where model = 'markov' order by fold") == [
        ("2023-10-05",),  # the four days of the gap do not count
        ("2023-10-23",),
        ("2023-11-06",),
    ]
    assert "markov" not in autumn.store.manifest().models


def test_removing_a_model_removes_its_folds(autumn):
    autumn.train("lzw")
    autumn.evaluate("markov", "lzw@2", folds=np.int64(1), start="2023-11-18")
    autumn.remove("markov", "lzw")
    for view in ("all_scores", "backtests"):
        assert rows(autumn, f"select distinct model from {view}") == [("historical-average",)]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--folds", 0], 2, "from 1 up"),
        (["--folds", 90], 1, "Give fewer --folds"),
        (["--folds", 2, "--from", "2023-09-01"], 1, "nothing to learn from before the first fold"),
        (["--folds", 5, "--from", "2023-11-18"], 2, "the period has 2"),
    ],
)
def test_impossible_folds_are_refused(autumn, cli, arguments, code, words):
    result = cli("-w", autumn.path, "evaluate", *arguments)
    assert (result.exit_code, words in result.stderr) == (code, True)


def test_evaluations_are_kept_and_only_the_latest_rows(autumn, monkeypatch):
    first = autumn.evaluate("last-week", "zero", start="2023-11-06", to="2023-11-09")
    second = autumn.evaluate("last-week", start="2023-11-13", horizon=2)
    assert_frame_equal(autumn.sql("from all_scores"), pl.concat([first, second]), check_row_order=False)
    assert rows(autumn, "select evaluation, models, first_slot, horizon, run_by from evaluations order by 1") == [
        (1, ["historical-average", "last-week", "zero"], datetime(2023, 11, 6), 1, "evaluate"),
        (2, ["historical-average", "last-week"], datetime(2023, 11, 13), 2, "evaluate"),
    ]
    latest = [("historical-average", 2), ("last-week", 2), ("zero", 1)]
    for view in ("scores", "backtests"):
        assert rows(autumn, f"select distinct model, evaluation from {view} order by 1") == latest
    assert value(autumn, "select skill from scores where model = 'zero'") == first.filter(model="zero")["skill"].item()

    pairs = "select other, evaluation from score_differences where model = 'zero' order by 1"
    assert rows(autumn, pairs) == [("historical-average", 1), ("last-week", 1)]

    monkeypatch.setattr(scoring, "KEPT_EVALUATIONS", 2)
    for _ in range(2):
        autumn.evaluate("last-week", start="2023-11-18")
    assert rows(autumn, "select evaluation from evaluations order by 1") == [(1,), (3,), (4,)]  # `scores` shows 1
    assert len(autumn.store.manifest().tables["backtests"]) == 3


def test_evaluations_that_run_at_once_are_both_kept(autumn):
    with autumn.store.job() as slow:
        evaluate(slow, ["zero"], EvaluationOptions(start=datetime(2023, 11, 17)))
        autumn.evaluate("last-week", start="2023-11-18")
    assert rows(autumn, "select evaluation, day(first_slot) from evaluations order by 1") == [(1, 17), (2, 18)]
    latest = "select distinct model, evaluation from {} order by 1"
    assert rows(autumn, latest.format("scores")) == rows(autumn, latest.format("backtests"))


def test_the_scores_of_an_earlier_release_outlive_its_backtests(autumn):
    store_backtests(autumn, {"historical-average": np.full((1, 3, 2), 4.0), "last-week": np.full((1, 3, 2), -3.0)})
    with autumn.store.write() as transaction:
        transaction.next_number("evaluation")
    before = autumn.sql("from all_scores order by model")
    assert before.select("rmse", "bias", "skill").rows() == [(4, 4, 0), (3, -3, 0.25)]
    autumn.evaluate("last-week", start="2023-11-18")
    assert_frame_equal(autumn.sql("from all_scores where evaluation = 1 order by model"), before)
    assert rows(autumn, "select distinct evaluation from scores") == [(2,)]


def ingest_forecasts(workspace, **errors):
    """Models that miss each count of the last two weeks by noise of these sizes."""
    random, actual = np.random.default_rng(0), workspace.sql("from demand where slot >= '2023-11-06' order by all")
    frames = [
        actual.select("area", "slot", model=pl.lit(model), horizon=1).with_columns(
            forecast=np.abs(actual["pickups"].to_numpy() + random.normal(0, size, actual.height))
        )
        for model, size in errors.items()
    ]
    pl.concat(frames).write_parquet(path := workspace.path.parent / "forecasts.parquet")
    workspace.ingest(path)


def test_the_verdict_says_what_the_intervals_allow(autumn, cli):
    ingest_forecasts(autumn, sharp=1, twin=1, blunt=2)

    def verdict(*arguments):
        last_line = cli("-w", autumn.path, "evaluate", *arguments).stdout.splitlines()[-1]
        assert last_line == value(autumn, "select arg_max(verdict, evaluation) from evaluations")
        return last_line

    assert verdict("sharp").startswith("By RMSE, sharp is better than historical-average: 0.")
    assert verdict("blunt", "sharp").startswith("By RMSE, sharp is the best, ahead of blunt")
    level = verdict("sharp", "twin")
    assert "cannot be told apart" in level and level.endswith("beats the historical average.")
    assert "one day is too little" in verdict("sharp", "--from", "2023-11-19")
    assert "no other model" in verdict("historical-average")


def test_many_horizons_take_a_few_rows(autumn, cli):
    lines = cli("-w", autumn.path, "evaluate", "last-week", "--horizon", 48).stdout.splitlines()
    assert lines[0].split()[:4] == ["model", "version", "horizon", "rmse"]
    own = [line for line in lines if line.startswith("last-week")]
    assert [line[28:38].strip() for line in own] == ["1", "2 to 6", "7 to 24", "25 to 48"]
    pooled = value(autumn, "select rmse(actual, forecast) from backtests where model = 'last-week' and horizon > 24")
    assert float(own[-1].split()[4]) == pytest.approx(pooled, abs=1e-3)
    as_json = cli("-w", autumn.path, "evaluate", "last-week", "--horizon", 5, "--format", "json")
    assert len(json.loads(as_json.stdout)) == 10 and as_json.stderr.splitlines()[-1].startswith("By RMSE over horizons")


def test_areas_that_could_not_be_scored_are_named_with_the_reason(tmp_path, cli):
    city, start = taxiduck.init(tmp_path / "city", step="1h"), datetime(2024, 1, 25)
    counts = hourly_counts("2024-01-01", "2024-01-29", {"1": 30, "2": 6, "3": 0.1, "4": 5})
    ingest_counts(city, {key: 0 if key[0] == "4" and key[1] < start else count for key, count in counts.items()})
    city.train("markov", until=start - timedelta(days=1))
    result = cli("-w", city.path, "evaluate", "--from", start)
    assert (
        "Warning: Could not score area 4, with 12% of pickups: no pickups in the period that markov learnt from."
        in result.stderr
    )
    assert result.stdout.splitlines()[-1].startswith("By RMSE, without areas that have 12% of pickups, ")
    late = sum(count for (area, slot), count in counts.items() if area == "4" and slot >= start)
    assert rows(city, "select area, actual from unscored_areas") == [("4", late)]

    city.train("markov", until=start, min_daily=20)
    city.evaluate()
    assert rows(city, "select area, reason like 'under 20 pickups a day%' from unscored_areas") == [
        ("4", True),
        ("3", True),
    ]
