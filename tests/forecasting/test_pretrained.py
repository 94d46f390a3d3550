"""The weights that count-rnn arrives with, on synthetic cities that they have not seen."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import safetensors.numpy
from polars.testing import assert_frame_equal

import taxiduck
from support import value
from support.counts import hourly_counts, ingest_counts
from taxiduck.models.features.holiday_names import AS_UNNAMED, UNNAMED_CODES, holiday_codes
from taxiduck.models.pooled.pretrained import SHIPPED, VARIABLE
from taxiduck.workspace.countries import public_holidays

START = datetime(2023, 6, 5)


def young_city(folder, days, minutes=60):
    """Also gives the true rates, which run a week past the data."""
    step = timedelta(minutes=minutes)
    slots = pl.datetime_range(START, START + timedelta(days + 7), step, closed="left", eager=True)
    hours = np.arange(len(slots) * minutes) / 60
    shape = (1.2 + np.sin(hours * np.pi / 12 - 2.5)).reshape(len(slots), -1).sum(1) / 60
    rates = pl.concat(
        pl.DataFrame({"area": area, "slot": slots, "rate": level * shape})
        for area, level in {"Old Town": 300, "Port": 80, "Hills": 20, "Farms": 1}.items()
    )
    counts = rates.select("area", "slot", pickups=np.random.default_rng(0).poisson(rates["rate"]))
    folder.mkdir(exist_ok=True)
    counts.filter(pl.col("slot") < START + timedelta(days)).write_parquet(folder / "counts.parquet")
    city = taxiduck.init(folder / "city", areas="given", step=step, timezone="Europe/Berlin", country="none")
    city.ingest(folder / "counts.parquet")
    return city, rates


def test_the_weights_are_small_and_only_data():
    assert SHIPPED.stat().st_size < 5_000_000
    assert all(np.isfinite(values).all() for values in safetensors.numpy.load_file(SHIPPED).values())


@pytest.mark.parametrize("minutes", [10, 60, 360, 1440])
def test_three_days_are_enough_at_any_step(tmp_path, minutes):
    city, rates = young_city(tmp_path, 3, minutes)
    rows = city.forecast("pretrained").join(rates, ["area", "slot"])
    assert rows.height == 4 * 1440 // minutes
    assert rows["forecast"].sum() == pytest.approx(rows["rate"].sum(), rel=0.12)
    assert np.corrcoef(rows["forecast"], rows["rate"])[0, 1] > 0.97
    assert rows.select(pl.col("rate").is_between(pl.col("p10") - 1, pl.col("p90") + 1).mean()).item() > 0.9


def test_a_young_city_is_warned_and_can_evaluate(tmp_path, cli):
    city, _ = young_city(tmp_path, 4)
    assert "no p10 and p90 until" in cli("-w", city.path, "forecast", "--at", "2023-06-07").stderr
    assert "have 4.0 days of data, so this forecast is rough" in cli("-w", city.path, "forecast").stderr
    too_early = cli("-w", city.path, "forecast", "pretrained", "--at", "2023-06-06")
    assert (too_early.exit_code, "pretrained needs 2" in too_early.stderr) == (1, True)
    scores = city.evaluate("pretrained")
    assert scores["model"].to_list() == ["pretrained", "last-slot"]
    assert scores["n"].to_list() == [4 * 48] * 2
    assert scores["rmse"][0] < min(1.5 * scores["poisson_floor"][0], 0.6 * scores["rmse"][1])
    assert 0.75 < scores["coverage_80"][0] < 0.97


def test_nothing_later_changes_a_forecast_or_its_backtest(tmp_path):
    at = datetime(2023, 6, 14, 9)
    counts = hourly_counts("2023-06-05", "2023-06-18") | hourly_counts("2023-06-15", "2023-06-18", {"4": 90})
    then, later = (
        ingest_counts(taxiduck.init(tmp_path / name, step="1h"), {key: n for key, n in counts.items() if key[1] < end})
        for name, end in {"then": at, "later": datetime.max}.items()
    )
    issued = then.forecast("pretrained", horizon=30)
    assert_frame_equal(issued, later.forecast("pretrained", at=at, horizon=30), check_exact=True)
    assert_frame_equal(*(city.forecast("pretrained", at=at, horizon=30, scenarios=3) for city in (then, later)))
    later.evaluate("pretrained", start=at, to=at + timedelta(hours=6), horizon=6)
    replayed = later.sql(f"""
        SELECT forecast FROM backtests WHERE model = 'pretrained' AND slot - to_hours(horizon - 1) = '{at}'
        ORDER BY slot, area
    """)
    assert replayed["forecast"].to_list() == pytest.approx(
        issued.sort("slot", "area")["forecast"][:18].to_list(), rel=1e-3
    )


def test_training_starts_from_it_and_ten_days_move_it_little(tmp_path):
    city, rates = young_city(tmp_path, 10)
    city.train(use_all=True, name="kept", settings={"steps": 0})
    city.train(use_all=True, settings={"steps": 100, "batch": 32})
    arrived, kept, trained = (
        city.forecast(name, horizon=168).sort("slot", "area") for name in ("pretrained", "kept", "count-rnn")
    )
    assert kept["forecast"].to_list() == pytest.approx(arrived["forecast"].to_list(), rel=1e-4)
    assert trained["forecast"].sum() == pytest.approx(arrived["forecast"].sum(), rel=0.05)
    assert trained["forecast"].sum() == pytest.approx(trained.join(rates, ["area", "slot"])["rate"].sum(), rel=0.1)


def test_a_holiday_that_the_history_lacks_is_borrowed_with_a_wider_band(tmp_path, cli):
    counts, days = hourly_counts("2023-10-09", "2023-11-20", {"1": 300, "2": 200}), {}
    for country in "US", "none":
        city = ingest_counts(taxiduck.init(tmp_path / country, step="1h", country=country), counts)
        said = cli("-w", city.path, "forecast", "pretrained", "--day", "2023-11-23").stderr
        assert ("Thanksgiving Day, on 2023-11-23. The history has none" in said) == (country == "US")
        days[country] = city.sql("SELECT sum(forecast), avg(dispersion) FROM forecasts").row(0)
    assert days["US"][0] < 0.85 * days["none"][0]
    assert days["US"][1] > 1.5 * days["none"][1]


def test_a_day_takes_the_code_of_the_nearest_named_holiday():
    holidays = {date(2022, 12, 25): "Christmas Day", date(2022, 12, 26): "Christmas Day (observed)"}
    holidays |= {date(2022, 9, 16): "Independence Day"}
    codes = holiday_codes(holidays, "MX")
    ordinary_year = holiday_codes({date(2023, 12, 25): "Christmas Day"}, "MX")
    assert codes[date(2022, 12, 26)] == ordinary_year[date(2023, 12, 26)] != UNNAMED_CODES[1]
    assert AS_UNNAMED[codes[date(2022, 12, 26)]] == UNNAMED_CODES[1]
    assert codes[date(2022, 9, 15)] == UNNAMED_CODES[-1]  # and not the Fourth of July's
    assert date(2022, 12, 20) not in codes


def test_a_minor_holiday_changes_only_its_own_day_and_the_one_observed_in_its_place():
    holidays = {date(2023, 10, 9): "Columbus Day", date(2023, 11, 11): "Veterans Day"}
    holidays |= {date(2023, 11, 10): "Veterans Day (observed)"}
    codes = holiday_codes(holidays, "US")
    assert codes == dict.fromkeys(holidays, codes[date(2023, 10, 9)])


def test_a_states_own_holidays_are_minor_and_its_own_names_are_known():
    federal, new_york, texas = (
        holiday_codes(public_holidays(c, range(2024, 2025)), c) for c in ("US", "US-NY", "US-TX")
    )
    assert new_york[date(2024, 2, 12)] == texas[date(2024, 3, 2)] == federal[date(2024, 10, 14)]  # as Columbus Day
    assert texas[date(2024, 2, 19)] == federal[date(2024, 2, 19)]  # Presidents' Day
    assert texas[date(2024, 11, 29)] == federal[date(2024, 11, 29)]  # the Friday after Thanksgiving


def test_with_no_saved_model_scenarios_come_from_it(tmp_path):
    city, _ = young_city(tmp_path, 10)
    assert city.forecast(scenarios=2)["model"].unique().to_list() == ["pretrained"]


def test_steps_shorter_than_it_learnt_from_get_a_warning(tmp_path, cli):
    city, _ = young_city(tmp_path, 3, minutes=5)
    assert "steps of 10 minutes or more" in cli("-w", city.path, "forecast", "pretrained").stderr


def test_scenarios_add_up_to_the_forecast_and_follow_their_seed(autumn):
    paths, again, other = (autumn.forecast(horizon=48, scenarios=100, seed=seed) for seed in (1, 1, 2))
    assert paths.height == 100 * 48 * 3
    assert_frame_equal(paths, again)
    assert not paths["pickups"].equals(other["pickups"])
    assert paths["pickups"].sum() / 100 == pytest.approx(value(autumn, "SELECT sum(forecast) FROM forecasts"), rel=0.03)


def test_other_weights_can_be_named_and_bad_ones_are_explained(tmp_path, cli, monkeypatch):
    city, _ = young_city(tmp_path, 3)
    weights = safetensors.numpy.load_file(SHIPPED)
    weights["output.bias"][0] += 1
    safetensors.numpy.save_file(weights, path := tmp_path / "own.safetensors")
    shipped = city.forecast("pretrained")["forecast"].sum()
    monkeypatch.setenv(VARIABLE, str(path))
    assert city.forecast("pretrained")["forecast"].sum() > 2 * shipped
    path.write_text("no weights")
    result = cli("-w", city.path, "forecast", "pretrained")
    assert (result.exit_code, f"{path} does not hold pretrained weights" in result.stderr) == (1, True)


def test_a_saved_model_may_still_have_its_name(autumn, tiny):
    autumn.train(name="pretrained", settings=tiny)
    assert autumn.forecast("pretrained")["version"][0] == 2
