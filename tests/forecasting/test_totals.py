"""Intervals for the city's total."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from taxiduck.forecasting.demand import totals
from taxiduck.forecasting.demand.totals import PastErrors, spreads

DAY = 24


def past_errors(random, issues):
    """Errors that share a level within an issue, and grow with the horizon."""
    growth = np.linspace(1, 3, 2 * DAY)
    errors = growth * (random.normal(size=(len(issues), 1)) + random.normal(size=(len(issues), 2 * DAY)))
    return PastErrors(issues, errors, np.ones_like(errors), np.ones(len(issues)))


def test_spreads_cover_four_in_five_new_errors_by_slot_and_by_day():
    random, covered = np.random.default_rng(0), []
    for _ in range(60):
        past, new = past_errors(random, totals.scattered(0, 28 * DAY, DAY)), past_errors(random, np.arange(200)).errors
        by_slot, by_day = (values[0] for values in spreads(past, 0, range(28 * DAY, 28 * DAY + 1), 2 * DAY, DAY))
        days = abs(new.reshape(-1, 2, DAY).mean(axis=2)) <= by_day[::DAY]
        covered.append([*(abs(new) <= by_slot).mean(axis=0)[[0, 10, 30]], *days.mean(axis=0)])
    assert np.mean(covered, axis=0) == pytest.approx([0.8] * 5, abs=0.03)


def test_spreads_ignore_errors_that_were_not_known_at_the_issues_midnight():
    past, issues = past_errors(np.random.default_rng(0), np.arange(0, 20 * DAY, 7)), range(10 * DAY + 5, 11 * DAY)
    before = spreads(past, 5 * DAY, issues, 100, DAY)
    past.errors[past.issues[:, None] + np.arange(2 * DAY) >= 10 * DAY] = 1e6
    assert np.isfinite(before).all()
    assert np.array_equal(spreads(past, 5 * DAY, issues, 100, DAY), before)
    assert np.isnan(spreads(past, 0, range(5, 6), 3, DAY)).all()


def test_the_views_sum_the_rows_and_a_baseline_has_no_interval(autumn):
    rows = autumn.forecast(at="2023-11-18 15:00", horizon=40)
    by_slot = autumn.sql("FROM forecast_totals ORDER BY slot")
    summed = rows.group_by("slot").agg(pl.sum("forecast")).sort("slot")
    assert by_slot["forecast"].to_list() == pytest.approx(summed["forecast"].to_list())
    by_day = autumn.sql("FROM forecast_daily_totals ORDER BY day")
    assert by_day.select("day", "slots", "whole_day").rows() == [
        (date(2023, 11, 18), 9, False),
        (date(2023, 11, 19), 24, True),
        (date(2023, 11, 20), 7, False),
    ]
    for frame in (by_slot, by_day):
        assert ((frame["p10"] < frame["forecast"]) & (frame["forecast"] < frame["p90"])).fill_null(False).all()
    # Independent errors partly cancel over a day.
    assert (by_day["p90"] - by_day["p10"]).sum() < 0.7 * (by_slot["p90"] - by_slot["p10"]).sum()
    autumn.forecast("last-week")
    assert autumn.sql("SELECT count(*), count(p10) FROM forecast_totals WHERE model = 'last-week'").row(0) == (24, 0)


def test_forecasts_of_zero_do_not_blow_up_the_interval(autumn):
    autumn.train("markov", paper=True, settings={"q": 30})  # most slots are then forecast as 0
    autumn.evaluate("markov")
    widest, busiest = autumn.sql("SELECT max(p90), max(actual) FROM backtest_totals WHERE model = 'markov'").row(0)
    assert busiest / 2 < widest < 5 * busiest


def test_backtest_totals_are_calibrated(autumn):
    autumn.evaluate(to="2023-11-15", horizon=24)
    query = "SELECT avg((actual BETWEEN p10 AND p90)::INT) FROM backtest_totals WHERE model = 'count-rnn'"
    assert 0.72 < autumn.sql(query).item() < 0.93
    days = autumn.sql("SELECT day, actual FROM backtest_daily_totals WHERE model = 'count-rnn' ORDER BY day")
    counted = "SELECT slot::DATE, sum(pickups)::BIGINT FROM demand WHERE slot >= '2023-11-06' GROUP BY 1 ORDER BY 1"
    assert days.rows() == autumn.sql(counted).rows()[:9]


@pytest.mark.parametrize(("step", "slots"), [("1h", 24), ("8h", 3), ("1d", 1)])
def test_tomorrow_can_be_forecast_at_any_hour_on_any_step(autumn, tiny, cli, step, slots):
    autumn.rebuild(step=step)
    autumn.train(horizon=1, settings=tiny)
    for time in ("00:00", "23:59"):
        rows = autumn.forecast(at=f"2023-11-18 {time}", day="tomorrow")
        assert (rows["slot"].dt.day().unique().to_list(), rows.height) == ([19], 3 * slots)
    printed = cli("-w", autumn.path, "forecast", "--day", "tomorrow").stdout.splitlines()
    total = autumn.sql("SELECT p10::INT::TEXT, p90::INT::TEXT FROM forecast_daily_totals WHERE day = '2023-11-20'")
    assert " ".join(total.row(0)) in " ".join(printed[-1].split())
