"""Events, weather forecasts and signals, from their files to a forecast. All are synthetic."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.models import model_class

HOUR = timedelta(hours=1)
START, UNTIL, AT, END = datetime(2023, 4, 3), datetime(2023, 6, 5), datetime(2023, 6, 8, 9), datetime(2023, 6, 12)
GAME, RAIN, SURPRISE = AT + 10 * HOUR, AT + 26 * HOUR, AT + 34 * HOUR
SLOTS = pl.datetime_range(START, END, HOUR, closed="left", eager=True)
MODELS = "count-rnn", "boosting", "pretrained"
UPPER_BOUND = "count-rnn (observed weather: upper bound)"


def tables():
    """A game triples area 1 in the hour after it, rain halves the city, and area 2 follows its flights."""
    random = np.random.default_rng(0)
    starts = [START + timedelta(int(day), hours=19) for day in random.choice(60, 18, replace=False)]
    games = pl.DataFrame({"start": [*starts, GAME, SURPRISE], "area": "1", "kind": "game", "name": "Cup"})
    games = games.with_columns(end=pl.col("start") + 2 * HOUR, known_at=pl.col("start") - 24 * HOUR)
    wet = np.repeat(random.random(len(SLOTS) // 6) < 0.15, 6) & (SLOTS < AT - 24 * HOUR).to_numpy()
    wet |= SLOTS.is_between(RAIN - 2 * HOUR, RAIN + 3 * HOUR).to_numpy()
    flights = random.integers(5, 16, len(SLOTS))
    usual = (1.5 + np.sin(SLOTS.dt.hour().to_numpy() / 4 - 2)) * np.where(wet, 0.5, 1)
    rates = {"1": 60 + 120 * SLOTS.is_in(games["end"].implode()).to_numpy(), "2": 5 * flights, "3": 200}
    counts = [
        pl.DataFrame({"area": area, "slot": SLOTS, "pickups": random.poisson(usual * rate)})
        for area, rate in rates.items()
    ]
    # A row has the rain of the hour before its stamp.
    weather = {"time": SLOTS + HOUR, "temperature_2m (°C)": 18.0, "precipitation (mm)": 2.0 * wet}
    schedule = {"name": "flights", "area": "2", "slot": SLOTS, "value": flights, "known_at": SLOTS - 20 * HOUR}
    return pl.concat(counts), games, pl.DataFrame(weather), pl.DataFrame(schedule)


def workspace_at(folder, moment):
    """With only what was known at `moment`. The weather forecast of just after AT is wrong."""
    city = taxiduck.init(folder / "city", areas="given", step="1h", timezone="UTC", country="none")
    counts, games, weather, flights = tables()

    def ingest(name, table, **options):
        table.write_csv(folder / name, datetime_format="%Y-%m-%dT%H:%M")
        city.ingest(folder / name, **options)

    ingest("counts.csv", counts.filter(pl.col("slot") < moment))
    ingest("games.csv", games.filter(pl.col("known_at") <= moment))
    ingest("flights.csv", flights.filter(pl.col("known_at") <= moment), signal="count")
    # A row also has the temperature of the hour after its stamp.
    observed = weather.filter(pl.col("time") <= moment)
    ingest("weather.csv", observed.with_columns(pl.when(pl.col("time") < moment).then("temperature_2m (°C)")))
    ahead = weather.filter(pl.col("time") >= AT - HOUR)
    if moment >= AT:
        ingest("forecast.csv", ahead, issued_at=AT - 2 * HOUR)
    if moment > AT:
        ingest("later.csv", ahead.with_columns(pl.lit(5.0).alias("precipitation (mm)")), issued_at=AT + HOUR / 2)
    for kind in MODELS[:2]:
        city.train(kind, until=UNTIL, settings=model_class(kind).quick_settings)
    return city


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    return [workspace_at(tmp_path_factory.mktemp("known"), moment) for moment in (AT, END)]


@pytest.mark.parametrize("name", MODELS)
def test_a_forecast_applies_what_was_known_at_its_issue_and_nothing_later(cities, name):
    then, later = cities
    rows = then.forecast(name, horizon=48)
    assert_frame_equal(rows, later.forecast(name, at=AT, horizon=48), check_exact=True)
    of = {(area, slot): forecast for area, slot, forecast in rows.select("area", "slot", "forecast").iter_rows()}
    assert of["1", GAME + 2 * HOUR] / of["1", SURPRISE + 2 * HOUR] == pytest.approx(3, rel=0.25)
    assert of["3", RAIN] / of["3", RAIN - 24 * HOUR] == pytest.approx(0.55, abs=0.12)
    both = rows.filter(area="2").join(rows.filter(area="3"), "slot").join(tables()[3].drop("area"), "slot").sort("slot")
    relative = both["forecast"] / both["forecast_right"]
    assert np.corrcoef(relative[:21], both["value"][:21])[0, 1] > 0.85
    assert relative[22:].std() < relative[:21].std() / 1.3


@pytest.mark.parametrize("kind", MODELS[:2])
def test_nothing_after_until_changes_a_model(cities, kind):
    then, later = (city.store.manifest().models[kind] for city in cities)
    assert then.digests == later.digests


def test_a_backtest_knows_no_more_than_the_forecast_did_and_hindsight_is_labelled(cities):
    then, later = cities
    issued = then.forecast(horizon=40).sort("slot", "area")
    scores = later.evaluate("count-rnn", start=AT, to=AT + 40 * HOUR, horizon=40, weather="observed")
    replayed = later.sql(f"""
        SELECT forecast FROM backtests WHERE model = 'count-rnn' AND slot - to_hours(horizon - 1) = '{AT}'
        ORDER BY slot, area
    """)
    assert replayed["forecast"].to_list() == pytest.approx(issued["forecast"].to_list(), rel=1e-3)
    rmse = dict(scores.filter(horizon=12).select("model", "rmse").iter_rows())
    assert rmse[UPPER_BOUND] < 0.5 * min(rmse["count-rnn"], rmse["historical-average"])


def test_forecast_says_what_it_applied_and_what_it_could_not(cities, cli, tmp_path):
    city = taxiduck.open(shutil.copytree(cities[0].path, tmp_path / "city"))
    (tmp_path / "more.csv").write_text("start,area,kind\n2023-06-08 20:00,3,Concert\n2023-06-09,1,game\n")
    (tmp_path / "slips.csv").write_text("start,area,kind\n2023-06-08 19:30,1,game\n2023-06-08 12:00,All,game\n")
    city.ingest(tmp_path / "more.csv", tmp_path / "slips.csv", events=True)
    said = cli("-w", city.path, "forecast", "--horizon", 48).stderr
    assert "Events applied: Cup (2023-06-08 19:00, area 1, up to +" in said
    assert "2023-06-09 19:00" not in said
    assert "overlap, and both count: Cup (2023-06-08 19:00) and game (2023-06-08 19:30)" in said
    assert "their areas are not forecast: game (2023-06-08 12:00, area All" in said
    assert "too few of their kind and length: Concert (2023-06-08 20:00, area 3, of the kind 'concert'); game (" in said
    assert "Weather applied: forecasts issued by 2023-06-08 07:00, which change the city's demand by -" in said
    assert "Signals applied, as far ahead as they are known: 'flights'" in said
    assert (
        "The weather forecast of 2023-06-08 07:00 is not applied"
        in cli("-w", city.path, "forecast", "--at", AT - 3 * HOUR).stderr
    )
    for source in "forecast.csv", "games.csv", "flights.csv":
        city.remove(source)
    result = cli("-w", city.path, "forecast")
    assert (result.exit_code, "No weather forecast covers this time" in result.stderr) == (0, True)


def test_with_nightly_trips_the_forecast_is_issued_after_the_morning_s_news(cities, tmp_path, monkeypatch):
    city = taxiduck.open(shutil.copytree(cities[0].path, tmp_path / "city"))
    (tmp_path / "news.csv").write_text("start,area,kind,known_at\n2023-06-09 12:00,1,game,2023-06-08 14:20\n")
    city.ingest(tmp_path / "news.csv")
    at_the_end = city.forecast(day="2023-06-09").filter(area="1", slot=datetime(2023, 6, 9, 14))
    monkeypatch.setattr("taxiduck.forecasting.demand.issuing.wall_clock", lambda _: AT + 6 * HOUR)
    live = city.forecast(day="2023-06-09").filter(area="1", slot=datetime(2023, 6, 9, 14))
    assert (at_the_end["issued_at"].item(), live["issued_at"].item()) == (AT, AT + 6 * HOUR)
    assert live["forecast"].item() > 2 * at_the_end["forecast"].item()


def test_a_changed_size_is_not_known_before_it_changed(city, tmp_path):
    for size, issued_at in (100, "2023-04-01"), (400, "2023-07-01"):
        (tmp_path / "e.csv").write_text(f"start,area,size\n2023-05-01 19:00,1,{size}\n2023-08-01 19:00,1,{size}\n")
        city.ingest(tmp_path / "e.csv", events=True, issued_at=issued_at)
    known = city.sql("SELECT size, month(known_at) FROM events ORDER BY start")
    assert known.rows() == [(100, 4), (400, 7)]


def test_observed_weather_needs_a_model_that_reads_it(autumn, cli):
    result = cli("-w", autumn.path, "evaluate", "--weather", "observed")
    assert (result.exit_code, "needs a model that reads the weather ahead" in result.stderr) == (1, True)
