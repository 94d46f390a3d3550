"""Every registered model, through a workspace: no leaks, and a sound forecast from imperfect data. All synthetic."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.forecasting.demand.totals import WHEN_FORECASTING, WHEN_TRAINING
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.models import MODELS, model_class

HOUR = timedelta(hours=1)
START, UNTIL, AT, END = (datetime(2023, 6, *time) for time in ((1,), (17,), (21, 9), (26,)))
UNKNOWN = datetime(2023, 6, 12, 6), datetime(2023, 6, 13, 2)
every_model = pytest.mark.parametrize("kind", MODELS)


def tables():
    """Counts with a gap, unknown cells and an area that opens at AT; weather and signals that are two hours late."""
    random = np.random.default_rng(0)
    slots = pl.DataFrame({"slot": pl.datetime_range(START, END, HOUR, closed="left", eager=True)})
    cells = slots.join(pl.DataFrame({"area": list("1234"), "rate": [30.0, 6.0, 0.2, 50.0]}), how="cross")
    rate = (cells["rate"] * (1.2 + (cells["slot"].dt.hour() / 4).sin())).to_numpy()
    counts = cells.select("area", "slot", pickups=random.poisson(rate), dropoffs=random.poisson(rate))
    counts = counts.filter((pl.col("area") != "4") | (pl.col("slot") >= AT))
    slot, area = pl.col("slot"), pl.col("area")
    unreadable = (area == "1") & (slot.is_between(*UNKNOWN, closed="left") | slot.is_between(AT - 3 * HOUR, AT - HOUR))
    unreadable |= (area == "2") & (slot.dt.hour() == 5) & slot.dt.day().is_in([3, 4, 5, 11])
    counts = counts.with_columns(
        pl.when(~unreadable).then("pickups"), pl.when((area != "1") | (slot.dt.hour() != 7)).then("dropoffs")
    )
    by_area = cells.filter(pl.col("area") < "3").select("area", "slot", name=pl.lit("crowd"))
    citywide = slots.select(area=pl.lit(None, pl.String), slot="slot", name=pl.lit("visitors"))
    signals = pl.concat([by_area, citywide])
    weather = {"temperature_2m (°C)": random.normal(20, 3, len(slots)), "precipitation (mm)": random.random(len(slots))}
    return {
        "early": counts.filter(pl.col("slot") < datetime(2023, 6, 9)),
        "late": counts.filter(pl.col("slot") >= datetime(2023, 6, 11)),
        "signals": signals.with_columns(value=random.poisson(90, len(signals))),
        "weather": slots.with_columns(**weather),
    }


def workspace_at(folder, moment):
    """With only what was known at `moment`."""
    city = taxiduck.init(folder / "city", step="1h", timezone="UTC", country="US")
    for name, table in tables().items():
        path, late = folder / f"{name}.csv", name in ("signals", "weather")
        known = table.filter(pl.col("slot") < moment - 2 * HOUR * late)
        if name == "weather":  # a row has the temperature of the hour after its stamp, and the rain of the hour before
            known = table.filter(pl.col("slot") <= moment - 2 * HOUR).with_columns(
                pl.when(pl.col("slot") < moment - 2 * HOUR).then("temperature_2m (°C)")
            )
            known = known.rename({"slot": "time"})
        known.write_csv(path, datetime_format="%Y-%m-%dT%H:%M")
    city.ingest(folder / "early.csv", folder / "late.csv")
    city.ingest(folder / "signals.csv", folder / "weather.csv", latency="2h")
    return city


@pytest.fixture(scope="module", autouse=True)
def shortcuts():
    """Nothing here needs many past errors of totals."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("taxiduck.forecasting.demand.predictor.WHEN_TRAINING", replace(WHEN_TRAINING, most=8))
        yield


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    return {moment: workspace_at(tmp_path_factory.mktemp("known"), moment) for moment in (UNTIL, AT, END)}


@pytest.fixture(scope="module")
def trained(cities):
    """The three workspaces, each with this kind of model trained up to UNTIL."""

    def train(kind):
        for city in cities.values():
            if kind not in city.store.manifest().models:
                city.train(kind, until=UNTIL, horizon=6, settings=model_class(kind).quick_settings)
        return cities

    return train


def assert_sound(rows, slots):
    assert rows.height == 3 * slots
    numbers = rows.select("forecast", "p10", "median", "p90", "dispersion").to_numpy()
    assert np.isfinite(numbers).all()
    assert (numbers >= 0).all()
    assert (np.diff(numbers[:, 1:4]) >= 0).all()
    assert 15 < rows.filter(area="1")["forecast"].mean() < 80  # the truth is about 36


@every_model
def test_nothing_after_until_changes_a_model(trained, kind):
    saved = [city.store.manifest().models[kind] for city in trained(kind).values()]
    assert saved[0].digests == saved[1].digests == saved[2].digests


@every_model
def test_dispatch_reads_the_same_means_and_dispersions_as_forecast_gives(trained, kind):
    with trained(kind)[END].store.session() as session:
        model = find_demand_model(session, kind)
        whole, moments = (
            session.frame(f"""
                SELECT issued_at, area, horizon, forecast, dispersion
                FROM ({query(model.history(session), AT, AT + 2 * HOUR, 3)}) ORDER BY ALL
            """)
            for query in (model.forecasts, model.moments)
        )
    assert whole.height == 2 * 3 * 3
    assert_frame_equal(moments, whole, check_exact=True)


@every_model
def test_nothing_after_at_changes_a_forecast(trained, kind):
    then, later = trained(kind)[AT], trained(kind)[END]
    rows = then.forecast(kind, horizon=60)
    assert_sound(rows, 60)
    assert_frame_equal(rows, later.forecast(kind, at=AT, horizon=60), check_exact=True)
    for view in ("forecast_totals", "forecast_daily_totals"):
        query = f"FROM {view} WHERE model = '{kind}' AND issued_at = '{AT}' ORDER BY 3"
        assert then.sql(query)["p90"].is_finite().fill_null(False).all()
        assert_frame_equal(then.sql(query), later.sql(query))


@every_model
def test_a_backtest_knows_no_more_than_the_forecast_did(trained, kind):
    then, later = trained(kind)[AT], trained(kind)[END]
    issued = then.forecast(kind, horizon=40).sort("slot", "area")
    later.evaluate(kind, start=AT, to=AT + 40 * HOUR, horizon=40)
    of_issue = f"WHERE model = '{kind}' AND slot - to_hours(horizon - 1) = '{AT}' AND horizon <= 40"
    replayed = later.sql(f"FROM backtests {of_issue} ORDER BY slot, area")
    assert replayed["forecast"].to_list() == pytest.approx(issued["forecast"].to_list(), rel=1e-3)
    of_day = f"WHERE model = '{kind}' AND issued_at = '{AT}' AND day = '2023-06-22'"
    for totals, where in (("totals", f"{of_issue} ORDER BY slot"), ("daily_totals", of_day)):
        said = then.sql(f"SELECT p10, p90 FROM forecast_{totals} {where}").to_numpy()
        assert said.size
        assert later.sql(f"SELECT p10, p90 FROM backtest_{totals} {where}").to_numpy() == pytest.approx(said, abs=1)


@every_model
def test_missing_inputs_and_a_gap_give_a_sound_forecast_and_a_note(trained, kind, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("taxiduck.forecasting.demand.predictor.WHEN_FORECASTING", replace(WHEN_FORECASTING, most=0))
    city = taxiduck.open(shutil.copytree(trained(kind)[END].path, tmp_path / "city"))
    informed = city.forecast(kind)
    city.remove("weather.csv")
    city.remove("signals.csv")
    result = cli("-w", city.path, "forecast", kind)
    assert result.exit_code == 0
    assert "nan" not in result.stdout.lower()
    used = model_class(kind).inputs
    assert ("trained with weather" in result.stderr) == ("weather" in used)
    assert ("trained with the signal 'visitors'" in result.stderr) == ("signals" in used)
    blind = city.sql(f"FROM latest_forecasts WHERE model = '{kind}'")
    assert_sound(blind, 24)
    assert blind["forecast"].sum() == pytest.approx(informed["forecast"].sum(), rel=0.2)
    assert_sound(city.forecast(kind, at="2023-06-10 12:00"), 24)  # in the gap
    assert_sound(city.forecast(kind, at="2023-06-11 01:00"), 24)
    assert_sound(city.forecast(kind, horizon=35 * 24), 35 * 24)


@every_model
def test_an_unknown_count_is_not_zero_and_leaves_other_areas_alone(trained, kind):
    with trained(kind)[END].store.session() as session:
        model = find_demand_model(session, kind)
        predictor = model.predictor(model.history(session))
        issue = datetime(2023, 6, 24, 7)
        panel = predictor.panel(issue, issue, issue + HOUR)
        lead = predictor.lead

        def forecast(value):
            counts = panel.counts.copy()
            counts[lead - 3 : lead, 0] = counts[lead - 3 : lead, 0] if value is None else value
            return predictor.model.predict(replace(panel, counts=counts), range(lead, lead + 1), 1).mean[0, 0]

        whole, unknown, zero = map(forecast, (None, np.nan, 0))
    assert unknown[1:] == pytest.approx(whole[1:], rel=0.15, abs=0.05)
    assert abs(unknown[0] - zero[0]) >= abs(whole[0] - zero[0]) / 3  # they are equal if NaN is read as zero
    assert unknown[0] > 0.5 * whole[0]  # markov and lzw fall back on the area's overall mean


@every_model
def test_two_weeks_of_data_train_evaluate_and_forecast(trained, kind, tmp_path):
    city = taxiduck.open(shutil.copytree(trained(kind)[UNTIL].path, tmp_path / "city"))
    assert city.train(kind, settings=model_class(kind).quick_settings)["trained_until"].item() == UNTIL - 72 * HOUR
    scores = city.evaluate(kind).filter(model=kind).row(0, named=True)
    assert (scores["n"], scores["missed"]) == (3 * 72, 0)
    assert scores["rmse"] < 2 * scores["poisson_floor"]
    assert_sound(city.forecast(kind, day="tomorrow"), 24)
