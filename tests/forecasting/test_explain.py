"""`explain`, on a synthetic city in which each cause is planted at a time of its own."""

import json
import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import taxiduck
from taxiduck.forecasting.demand.totals import WHEN_FORECASTING, WHEN_TRAINING
from taxiduck.models import BASELINES, MODELS, model_class

HOUR = timedelta(hours=1)
START, UNTIL, END = datetime(2023, 9, 11), datetime(2023, 11, 6), datetime(2023, 11, 25)
CALM, SURGE, NEXT_DOOR, GAME, RAIN, FLIGHTS, HOLIDAY = (
    datetime(2023, 11, day, 14) for day in (7, 8, 6, 14, 15, 16, 23)
)
SLOTS = pl.datetime_range(START, END, HOUR, closed="left", eager=True)
NAMES = {"1": "Synthetic Park", "2": "Synthetic Hill", "3": "Synthetic Docks", "4": "Old Town/Market", "5": "Airfield"}
THERE, NEARBY, ELSEWHERE = (f"recent demand {where}" for where in ("there", "nearby", "elsewhere"))


def during(moment, before, after):
    return SLOTS.is_between(moment - before * HOUR, moment + after * HOUR).to_numpy()


def tables():
    """Five areas in a row. Area 1 has games, flights and lasting ups and downs, and follows area 2 an hour later."""
    random, in_training = np.random.default_rng(0), (SLOTS < UNTIL).to_numpy()
    starts = [START + timedelta(int(day), hours=12) for day in random.choice(55, 16, replace=False)]
    games = pl.DataFrame({"start": [*starts, GAME - 2 * HOUR], "area": "1", "kind": "game", "name": "Synthetic Cup"})
    games = games.with_columns(end=pl.col("start") + 2 * HOUR)
    wet = np.repeat(random.random(len(SLOTS) // 6) < 0.15, 6) & in_training | during(RAIN, 3, 3)
    flights = np.where(in_training, random.integers(5, 16, len(SLOTS)), 10) + 10 * during(FLIGHTS, 0, 0)
    own = np.repeat(random.normal(0, 0.15, len(SLOTS) // 8), 8) * in_training + 0.6 * during(SURGE, 4, 2)
    shock = random.normal(0, 0.2, len(SLOTS)) * in_training + 0.6 * during(NEXT_DOOR - HOUR, 0, 0)
    after_game = SLOTS.is_in(games["end"].implode()).to_numpy()
    first = 200 * np.exp(own + np.roll(shock, 1)) * (1 + after_game) * (flights / 10) ** 0.7
    rates = {"1": first, "2": 300 * np.exp(shock), "3": 250, "4": 400, "5": 300}
    city = (1.5 + np.sin(SLOTS.dt.hour().to_numpy() / 4 - 2)) / 2 * 0.5 ** (wet * 1 + during(HOLIDAY, 14, 9))
    counts = [
        pl.DataFrame({"area": area, "slot": SLOTS, "pickups": random.poisson(city * rate)})
        for area, rate in rates.items()
    ]
    counts = pl.concat(counts).with_columns(dropoffs=random.poisson(np.tile(40 * city, len(rates))))
    # A row has the rain of the hour before its stamp.
    weather = {"time": SLOTS + HOUR, "temperature_2m (°C)": 12.0, "precipitation (mm)": 2.0 * wet}
    schedule = {"name": "flights", "area": "1", "slot": SLOTS, "value": flights, "known_at": SLOTS - 20 * HOUR}
    return counts, games, pl.DataFrame(weather), pl.DataFrame(schedule)


def ingest(city, name, table, **options):
    table.write_csv(path := city.path.parent / name, datetime_format="%Y-%m-%dT%H:%M")
    city.ingest(path, **options)


def shapes(path):
    def square(area):
        west, east = (-74 + 0.02 * (int(area) + side) for side in (0, 1))
        return [[[west, 40.7], [east, 40.7], [east, 40.72], [west, 40.72], [west, 40.7]]]

    features = [
        {
            "type": "Feature",
            "properties": {"id": area, "name": name},
            "geometry": {"type": "Polygon", "coordinates": square(area)},
        }
        for area, name in NAMES.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module", autouse=True)
def shortcuts():
    """Nothing here needs past errors of totals."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("taxiduck.forecasting.demand.predictor.WHEN_TRAINING", replace(WHEN_TRAINING, most=1))
        patch.setattr("taxiduck.forecasting.demand.predictor.WHEN_FORECASTING", replace(WHEN_FORECASTING, most=1))
        yield


@pytest.fixture(scope="module")
def _town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    city = taxiduck.init(folder / "city", areas="given", step="1h", timezone="UTC", country="US")
    counts, games, weather, flights = tables()
    city.ingest(shapes(folder / "shapes.geojson"))
    ingest(city, "early.csv", counts.filter(pl.col("slot") < GAME))
    ingest(city, "late.csv", counts.filter(pl.col("slot") >= GAME))
    ingest(city, "games.csv", games, events=True)
    ingest(city, "flights.csv", flights, signal="count")
    ingest(city, "weather.csv", weather)
    ingest(
        city, "forecast.csv", weather.filter(pl.col("time") >= RAIN - 12 * HOUR).head(24), issued_at=RAIN - 12 * HOUR
    )
    city.train(until=UNTIL, settings={"steps": 0})
    return city


@pytest.fixture
def town(_town, tmp_path):
    return taxiduck.open(shutil.copytree(_town.path, tmp_path / "city"))


@pytest.fixture(scope="module")
def _village(tmp_path_factory):
    """Twelve days of the town's counts, with no shapes and no other input."""
    city = taxiduck.init(tmp_path_factory.mktemp("plain") / "city", areas="given", step="1h", timezone="UTC")
    ingest(city, "counts.csv", tables()[0].filter(pl.col("slot").is_between(UNTIL - timedelta(9), SURGE + 9 * HOUR)))
    return city


@pytest.fixture
def village(_village, tmp_path):
    return taxiduck.open(shutil.copytree(_village.path, tmp_path / "city"))


def amounts(rows):
    return dict(rows.select("part", "amount").iter_rows())


def detail(rows, part):
    return rows.filter(part=part)["detail"].item()


@pytest.mark.parametrize(
    ("slot", "hours_ahead", "part", "least", "most", "words"),
    [
        (SURGE, 0, THERE, 0.3, 0.9, "against a usual"),
        (NEXT_DOOR, 0, NEARBY, 0.2, 0.9, "Synthetic Hill (2). Last 2 hours"),
        (GAME, 0, "events", 0.6, 1.3, "Synthetic Cup (2023-11-14 12:00, there)"),
        (RAIN, 0, "weather", -0.6, -0.3, "Last observed, at 13:00: 2.0 mm of rain an hour, 12 °C (usually 12)"),
        (RAIN, 10, "weather", -0.6, -0.3, "Forecast: 2.0 mm of rain an hour"),
        (FLIGHTS, 0, "signals", 0.3, 0.9, "flights: in the slot 20, usually"),
        (HOLIDAY, 0, "calendar", -0.7, -0.2, "It is Thanksgiving Day."),
    ],
)
def test_a_planted_cause_lands_in_its_own_part(town, slot, hours_ahead, part, least, most, words):
    rows = town.explain("1", slot, at=slot - hours_ahead * HOUR)
    parts = amounts(rows)
    usual, planted = parts.pop("usual level"), parts.pop(part)

    assert usual == approx(200 * (1.5 + np.sin(14 / 4 - 2)) / 2, rel=0.15)
    assert least < planted / usual < most
    assert max(map(abs, parts.values())) < abs(planted) / 2.5
    assert words in detail(rows, part)


def test_a_calm_slot_is_usual_and_is_shown_beside_what_happened(town):
    rows = town.explain("synthetic docks", CALM + HOUR / 2)
    counts = tables()[0].filter(area="3")
    last_hours = counts.filter(pl.col("slot").is_between(CALM - 2 * HOUR, CALM - HOUR))["pickups"].sum()

    assert rows.select("area", "slot", "issued_at", "horizon").unique().rows() == [("3", CALM, CALM, 1)]
    assert rows["actual"][0] == counts.filter(slot=CALM)["pickups"].item()
    assert rows["amount"][0] == approx(rows["forecast"][0], rel=0.05)
    assert f"Last 2 hours: {last_hours} against" in detail(rows, THERE)
    assert rows["summary"][0].endswith(f"usual {rows['amount'][0]:.0f}. The real count was {rows['actual'][0]}.")


def test_nothing_after_the_issue_changes_an_explanation(town):
    later = town.explain("1", GAME + HOUR, at=GAME)
    town.remove("late.csv")
    ingest(town, "surprise.csv", pl.DataFrame({"start": GAME + HOUR, "area": "1", "kind": "game", "known_at": END}))
    then = town.explain("1", GAME + HOUR)

    assert then["actual"][0] is None and later["actual"][0] is not None
    assert_frame_equal(*(rows.drop("explanation", "actual", "summary") for rows in (then, later)), check_exact=True)


@pytest.mark.parametrize("name", [*MODELS.own, "pretrained", *BASELINES])
def test_every_models_parts_add_up_to_the_forecast_that_it_issued(village, name):
    if name in MODELS:
        village.train(name, until=UNTIL, settings=model_class(name).quick_settings)
    issued = village.forecast(name, at=SURGE, horizon=4).filter(area="1", slot=SURGE + 2 * HOUR)["forecast"].item()
    rows = village.explain(1, SURGE + 2 * HOUR)
    parts = amounts(rows)

    assert (rows["model"][0], rows["horizon"][0], rows["forecast"][0]) == (name, 3, issued)
    assert sum(parts.values()) == approx(issued, abs=1e-9) and "data changed since" not in parts
    assert ELSEWHERE not in parts  # with no shapes, all other areas count as nearby
    if name in ("markov", "lzw", *BASELINES):
        assert [parts[part] for part in (NEARBY, "calendar", "weather", "events")] == [0] * 4
        assert detail(rows, "weather").startswith(f"Not read by {name}.")


def test_a_baseline_that_repeats_a_count_splits_it_at_the_usual(town):
    counts = tables()[0].filter(area="1")
    for name, slot in ("last-slot", SURGE + HOUR), ("last-week", SURGE + timedelta(7)):
        earlier = counts.filter(pl.col("slot").is_in([SURGE - timedelta(7 * week) for week in range(1, 9)]))["pickups"]
        parts = amounts(town.explain("1", slot, model=name))
        assert parts["usual level"] == approx(earlier.mean(), rel=0.15)
        assert parts["usual level"] + parts[THERE] == approx(counts.filter(slot=SURGE)["pickups"].item())


def test_the_default_is_the_first_slot_of_the_latest_forecast_by_the_version_that_issued_it(village):
    village.train("markov", until=UNTIL)
    village.forecast("zero", at=CALM, horizon=2)
    issued = village.forecast("markov", at=SURGE, day="tomorrow").filter(area="5").row(0, named=True)
    village.train("markov", until=UNTIL, settings={"q": 50})
    rows = village.explain("5")

    names = "model", "version", "issued_at", "slot", "horizon", "forecast"
    assert rows.select(names).row(0) == tuple(issued[name] for name in names)
    assert rows["horizon"][0] == 11 and "data changed since" not in rows["part"]


def test_a_change_in_the_data_is_a_part_of_its_own(town, cli):
    issued = town.forecast(at=CALM, horizon=1).filter(area="1")["forecast"].item()
    late_news = pl.DataFrame({"start": CALM - 2 * HOUR, "end": CALM, "area": "1", "kind": "game"})
    ingest(town, "late-news.csv", late_news, events=True)
    result = cli("-w", town.path, "explain", "1")
    parts = amounts(town.sql("FROM explanations"))

    assert "The data has changed since this forecast" in result.stderr
    assert sum(parts.values()) == approx(issued)
    assert parts["data changed since"] == approx(-parts["events"], rel=0.3) and parts["events"] > 100


def test_drop_offs_are_explained_as_drop_offs(village):
    village.train(target="dropoffs", until=UNTIL, settings={"steps": 0})
    name = village.forecast("count-rnn-dropoffs", at=CALM, horizon=1)["model"][0]
    rows = village.explain("1")

    assert rows.select("model", "target").row(0) == (name, "dropoffs") and "data changed since" not in rows["part"]
    assert rows["actual"][0] == tables()[0].filter(area="1", slot=CALM)["dropoffs"].item()
    assert rows["amount"][0] == approx(50, rel=0.2) and " drop-offs in area 1" in rows["summary"][0]


def test_the_view_keeps_the_newest_and_forgets_a_removed_model(village, monkeypatch):
    monkeypatch.setattr("taxiduck.forecasting.explaining.explanation.KEPT", 3)
    for area in "1232":
        village.explain(area, CALM, model="zero")
    village.train("markov", until=UNTIL)
    rows = village.explain("4", CALM)

    kept = "SELECT explanation, area FROM explanations WHERE position = 1 ORDER BY 1"
    assert village.sql(kept).rows() == [(3, "3"), (4, "2"), (5, "4")]
    assert_frame_equal(village.sql("FROM explanations WHERE explanation = 5 ORDER BY position"), rows)
    village.remove("markov")
    assert village.sql(kept).rows() == [(3, "3"), (4, "2")]


def test_the_command_prints_a_table_and_a_sentence(town, cli):
    text = cli("-w", town.path, "explain", "park", "--slot", GAME).stdout
    rows = town.sql("FROM explanations ORDER BY position").to_dicts()

    assert all(f"\n{row['part']} " in text and f"{abs(row['amount']):.1f}" in text for row in rows)
    assert " ".join(text.split()).endswith(rows[0]["summary"])
    assert "mainly because of Synthetic Cup (+" in rows[0]["summary"]
    printed = json.loads(cli("-w", town.path, "explain", "park", "--model", "zero", "--format", "json").stdout)
    assert [*printed[0]] == [*rows[0]] and printed[0]["slot"] == str(END)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Airfeld"], "There is no area 'Airfeld'. Did you mean Airfield (5)?"),
        (["markett"], "Did you mean Old Town/Market (4)?"),
        (["Synthetic"], "fits several areas: Synthetic Park (1), Synthetic Hill (2), Synthetic Docks (3)."),
        (["x' OR true --"], "There is no area"),
        (["1", "--slot", "soon"], "is not a date or time"),
        (["1", "--slot", CALM, "--at", SURGE], "is over by"),
        (["1", "--slot", "2024-06-01"], "is not within 35 days"),
        (["1", "--slot", "2020-06-01"], "There is no data in the week before"),
        (["1", "--model", "destination-average"], "predicts destinations"),
        (["1", "--model", "oracel"], "There is no model 'oracel'"),
        (["1", "--service", "ferry"], "no data for the service 'ferry'"),
    ],
)
def test_a_wrong_argument_gets_a_message(_town, cli, arguments, message):
    result = cli("-w", _town.path, "explain", *arguments)
    assert result.exit_code and message in result.stderr


def test_ingested_forecasts_and_an_empty_workspace_get_a_message(town, tmp_path):
    ingest(
        town, "theirs.csv", pl.DataFrame({"model": "theirs", "area": "1", "slot": CALM, "horizon": 1, "forecast": 9})
    )
    with pytest.raises(taxiduck.UsageError, match="made elsewhere"):
        town.explain("1", model="theirs")
    with pytest.raises(taxiduck.UsageError, match="area must be"):
        town.explain(["1"])
    with pytest.raises(taxiduck.TaxiduckError, match="no demand in this workspace"):
        taxiduck.init(tmp_path / "empty").explain("1")
