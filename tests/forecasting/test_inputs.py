"""Holidays, drop-offs, weather and signals reach a model as they were known, against answers worked out apart."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import taxiduck
from support import at, steady_trips, write
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.data.inputs import Inputs, choose_inputs, load_holidays, load_signals, load_weather
from taxiduck.workspace.countries import country_of

HOUR = timedelta(hours=1)
NAN = np.nan
LCD = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWindSpeed,HourlyPresentWeatherType"


def save(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("zone", "country"),
    [
        ("America/New_York", "US"),
        ("Europe/Oslo", "NO"),
        ("Asia/Calcutta", "IN"),
        ("Europe/London", "GB-ENG"),
        ("UTC", "none"),
    ],
)
def test_the_country_is_guessed_from_the_time_zone(zone, country):
    assert country_of(zone) == country


def test_init_keeps_a_country_and_refuses_an_unknown_one(cli, tmp_path):
    assert cli("init", tmp_path / "berlin", "--country", "de-be").exit_code == 0
    assert taxiduck.open(tmp_path / "berlin").store.settings().country == "DE-BE"
    for country, message in (("XX", "No public holidays"), ("DE-XX", "BB, BE"), ("Germany", "not a country's code")):
        result = cli("init", tmp_path / "other", "--country", country)
        assert (result.exit_code, message in result.stderr, (tmp_path / "other").exists()) == (2, True, False)


def test_a_model_keeps_the_country_that_it_was_trained_with(autumn):
    before = autumn.forecast(day="2023-11-23")  # Thanksgiving
    settings = autumn.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace('country = ""', 'country = "XX"'))
    assert autumn.forecast(day="2023-11-23").equals(before)
    with pytest.raises(taxiduck.TaxiduckError, match=r"taxiduck\.toml: country: No public holidays"):
        autumn.train()


def test_holidays_mark_the_day_its_eve_and_the_day_after():
    def marks(country):  # 8 March is a holiday in Berlin, and not in Bavaria
        return load_holidays(country, datetime(2023, 3, 6), datetime(2023, 3, 11), 24 * HOUR)

    assert marks("DE-BE").tolist() == [[0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 0, 0]]
    assert not marks("DE-BY").any()
    assert marks("none") is None


def test_weather_is_what_was_known_when_each_slot_ended(tmp_path):
    halves = taxiduck.init(tmp_path / "halves")
    reports = ["USW00094728,2023-01-05T08:51:00,FM-15,1.5,3.0,5,", "USW00094728,2023-01-05T09:51:00,FM-15,2.5,1.0,,"]
    halves.ingest(save(tmp_path / "lcd.csv", LCD, *reports), weather_units="metric")
    with halves.store.session() as session:
        weather, _ = load_weather(session, at("2023-01-05 08:00"), at("2023-01-05 14:00"), at("2023-01-05 15:00"))
    # An hour's report is known when the hour ends, and stands for three hours more.
    assert_allclose(weather[:, 0], [NAN, 1.5, 1.5] + [2.5] * 7 + [NAN] * 4)
    assert_allclose(weather[:, 1], [NAN, 3, 3] + [1] * 7 + [NAN] * 4)
    assert_allclose(weather[:, 2], [NAN] + [18] * 7 + [NAN] * 6)


@pytest.mark.parametrize(("hours", "latency"), [(1, 0), (1, 90), (6, 600)])
def test_signals_match_a_search_of_the_view(city, tmp_path, monkeypatch, hours, latency):
    monkeypatch.setattr("taxiduck.forecasting.data.inputs._CELLS_AT_ONCE", 60)
    draw, start = random.Random(hours + latency), at("2023-01-05")
    times = [start + n * hours * HOUR for n in range(-24 // hours, 72 // hours)]
    lines = [
        f"it's,{area},{time},{draw.random()}"
        for area in "12"
        for time in times
        if draw.random() < 0.8 and not (area == "2" and time.day == 6)
    ]
    city.ingest(save(tmp_path / "signal.csv", "name,area,slot,value", *lines), latency=f"{latency}m")
    rows = city.sql("SELECT area, slot, known_at, value FROM signals ORDER BY slot").rows()
    expected = np.full((72, 3), NAN)
    for area, _, known_at, value in rows:
        for row in range(60):
            if timedelta() <= start + (row + 1) * HOUR - known_at < 7 * HOUR:
                expected[row, int(area) - 1] = value
    with city.store.session() as session:
        found = load_signals(session, {"it's": 6 * 3600}, list("123"), start, start + 60 * HOUR, start + 72 * HOUR)
    assert 50 < np.isfinite(expected).sum() < 120
    assert_allclose(found[..., 0], expected, rtol=1e-6)


def test_dropoffs_are_counted_where_trips_end_and_unknown_where_a_source_has_none(city, tmp_path):
    trips = steady_trips("2023-01-05", "2023-01-07", per_hour=20)
    city.ingest(write(tmp_path / "yellow.parquet", trips))
    counts = [f"1,2023-01-07 {hour:02}:00,9" for hour in range(24)]
    city.ingest(save(tmp_path / "counts.csv", "area,slot,pickups", *counts), service="yellow")
    start, stop = at("2023-01-05"), at("2023-01-08")
    expected = np.zeros((72, 3))
    for trip in trips:
        expected[(trip["tpep_dropoff_datetime"] - start) // HOUR, trip["DOLocationID"] - 1] += 1
    expected[48:] = NAN
    with city.store.session() as session:
        panel = History.of(session).panel(list("123"), start, stop, stop, (), start, Inputs(dropoffs=True))
    assert_array_equal(panel.dropoffs, expected)
    assert (panel.counts[48:, 0] == 9).all()


def test_only_inputs_that_cover_half_of_the_period_in_time_are_used(autumn, tmp_path):
    start, stop = at("2023-09-04"), at("2023-09-14")
    hours = [start + n * HOUR for n in range(240)]
    lines = [f"{name},,{hour},0.5" for name, some in (("long", hours[90:]), ("short", hours[:90])) for hour in some]
    autumn.ingest(save(tmp_path / "signals.csv", "name,area,slot,value", *lines))
    weather = [f"{hour:%Y-%m-%dT%H:%M},20.5" for hour in hours]
    autumn.ingest(save(tmp_path / "meteo.csv", "time,temperature_2m (°C)", *weather), latency="5d")
    with autumn.store.session() as session:
        everything = ("holidays", "dropoffs", "weather", "signals")
        assert choose_inputs(session, None, ["1"], start, stop, "US", everything) == Inputs(
            "US", signals={"long": 10800}
        )
        assert choose_inputs(session, None, ["1"], start, stop, "US", ()) == Inputs()
