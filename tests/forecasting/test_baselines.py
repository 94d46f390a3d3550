"""The SQL baselines and scores, against the same worked out in plain Python."""

import math
from datetime import datetime, timedelta
from statistics import mean

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support.counts import hourly_counts, ingest_counts
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.lookup import find_demand_model

HOUR, WEEK = timedelta(hours=1), timedelta(weeks=1)
REPEATED = datetime(2023, 11, 5, 1)


@pytest.fixture(scope="module")
def rates(autumn_counts):
    counts = autumn_counts[0] | autumn_counts[1]
    slots = {slot for _, slot in counts}
    return {(area, slot): counts.get((area, slot), 0) / (1 + (slot == REPEATED)) for area in "1234" for slot in slots}


def by_hand(model, rates, area, issued_at, slot):
    known_weeks = [slot - weeks * WEEK for weeks in range(1, 6) if slot - weeks * WEEK < issued_at]
    sources = {"historical-average": known_weeks, "last-week": known_weeks[:1], "last-slot": [issued_at - HOUR]}
    if model == "zero":
        return 0
    values = [rates[area, source] for source in sources[model] if (area, source) in rates]
    return mean(values) if values else None


@pytest.mark.parametrize("model", ["historical-average", "last-week", "last-slot", "zero"])
def test_baselines_know_only_the_slots_before_their_issue(autumn, rates, model):
    """200 steps reach past a week. The issues meet the data's start, a gap's end and the repeated hour."""
    for start in datetime(2023, 9, 4), datetime(2023, 10, 13, 23), datetime(2023, 11, 5, 1):
        with autumn.store.session() as session:
            query = find_demand_model(session, model).forecasts(History.of(session), start, start + 3 * HOUR, 200)
            rows = session.frame(query)
        expected = {}
        for issued_at in start, start + HOUR, start + 2 * HOUR:
            for horizon in range(1, 201):
                slot = issued_at + (horizon - 1) * HOUR
                for area in "1234":
                    if (value := by_hand(model, rates, area, issued_at, slot)) is not None:
                        expected[issued_at, area, slot, horizon] = value
        assert rows.height == len(expected)
        assert {row[:4]: row[4] for row in rows.iter_rows()} == pytest.approx(expected)


def test_the_historical_average_runs_to_a_week_past_the_data(autumn, rates):
    slots = pl.datetime_range(datetime(2023, 9, 11), datetime(2023, 11, 26, 23), HOUR, eager=True)
    expected = {
        (area, slot): by_hand("historical-average", rates, area, slot, slot) for area in "1234" for slot in slots
    }
    rows = autumn.sql("SELECT area, slot, forecast FROM historical_average")
    assert {row[:2]: row[2] for row in rows.iter_rows()} == pytest.approx(expected)


def test_the_hour_that_spring_skips_is_never_forecast(tmp_path, tiny):
    counts = hourly_counts("2023-02-20", "2023-03-14")
    city = ingest_counts(taxiduck.init(tmp_path / "city", step="1h"), counts)
    city.train(until="2023-03-11", settings=tiny)
    for model in "count-rnn", "historical-average":
        assert city.forecast(model, day="2023-03-12")["slot"].dt.hour().unique().to_list() == [0, 1, *range(3, 24)]
    after = city.forecast("last-slot", at="2023-03-12 02:30", horizon=1).filter(area="1")
    assert after.select("slot", "forecast").row(0) == (datetime(2023, 3, 12, 3), counts["1", datetime(2023, 3, 12, 1)])


def test_the_macros_on_a_hand_worked_case(autumn):
    query = "SELECT smape(a, f), rmse(a, f) FROM (VALUES (0, 0), (3, 1), (0, 4), (7, NULL)) AS t(a, f)"
    assert autumn.sql(query).row(0) == pytest.approx(((0 + 2 / 5 + 4 / 5) / 3, math.sqrt(20 / 3)))


def test_every_scores_view_agrees_with_polars(autumn):
    autumn.evaluate(horizon=2)
    actual, error = pl.col("actual"), (pl.col("actual") - pl.col("forecast")).abs()
    measures = {
        "n": pl.len(),
        "smape": (error / (actual + pl.col("forecast") + 1)).mean(),
        "rmse": (error**2).mean().sqrt(),
        "mae": error.mean(),
        "smape_median": ((actual - pl.col("median")).abs() / (actual + pl.col("median") + 1)).mean(),
        "coverage_80": actual.is_between(pl.col("p10"), pl.col("p90")).mean(),
        "poisson_floor": actual.mean().sqrt(),
    }
    bands = [0, 1, 2, 5, 10, 20, 50, 100]
    rows = autumn.sql("FROM backtests").with_columns(
        hour=pl.col("slot").dt.hour(), level=pl.max_horizontal(pl.when(actual >= low).then(low) for low in bands)
    )
    for by in [], ["area"], ["slot"], ["hour"], ["level"]:
        keys = ["model", "horizon", *by]
        expected = rows.group_by(keys).agg(**measures).sort(keys)
        found = autumn.sql(f"FROM {'_by_'.join(['scores', *by])} WHERE n > 0").select(expected.columns).sort(keys)
        assert_frame_equal(found, expected, check_dtypes=False)


def test_rows_that_one_model_misses_are_counted_and_scored_for_none(autumn):
    scores = autumn.evaluate("last-week", start="2023-10-16", to="2023-10-23")
    lost, asked = 4 * 4 * 24, 4 * 7 * 24  # a week after the four days' gap
    assert sorted(scores.select("model", "n", "missed").rows()) == [
        ("historical-average", asked - lost, 0),
        ("last-week", asked - lost, lost),
    ]


def test_the_repeated_hour_is_not_scored(autumn):
    autumn.evaluate("zero", start="2023-11-05", to="2023-11-06")
    assert autumn.sql("SELECT DISTINCT hour FROM scores_by_hour ORDER BY 1")["hour"].to_list() == [0, *range(2, 24)]
