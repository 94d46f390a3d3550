"""The recipes of docs/guides/analysts.md, run on a synthetic town and checked against plain Python over its trips."""

import math
import random
import re
from collections import Counter, defaultdict
from datetime import timedelta
from pathlib import Path
from statistics import mean

import polars as pl
import pytest
from pytest import approx

import taxiduck
from support import at, hourly_pickups, rows, steady_trips, trip, write

GUIDE = (Path(__file__).resolve().parents[2] / "docs" / "guides" / "analysts.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### ([^\n]+)\n.*?^```sql\n(.*?)^```", GUIDE, flags=re.M | re.S))

HOUR, WEEK = timedelta(hours=1), timedelta(weeks=1)
START, STOP = at("2024-01-01"), at("2024-01-24")  # three weeks from a Monday, and two days
HOURS = [START + n * HOUR for n in range((STOP - START) // HOUR)]
WET = {hour for hour in HOURS if hour.day % 4 == 0 and 6 <= hour.hour < 18}
ZONES = {"4": ("Manhattan", "Synthetic Park"), "7": ("Queens", "Synthetic Hill"), "9": ("Queens", "Synthetic Airport")}
PICKUP, DROPOFF = "tpep_pickup_datetime", "tpep_dropoff_datetime"


def synthetic_trips():
    draw = random.Random(1)
    usual = steady_trips(str(START), str(STOP), per_hour=9, zones=(4, 4, 7, 9))
    in_rain = [trip(hour.replace(minute=draw.randrange(60)), 4, 9) for hour in sorted(WET) for _ in range(3)]
    return [
        row | {"payment_type": draw.choice((1, 1, 2)), "tip_amount": draw.choice((0.0, 1.0, 3.5))}
        for row in usual + in_rain
    ]


TRIPS = synthetic_trips()
PICKUPS = hourly_pickups(TRIPS)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    write(folder / "synthetic_yellow.parquet", [*TRIPS, trip("2024-01-05 12:00", origin=264)])
    lookup = [(zone, *names) for zone, names in ZONES.items()]
    pl.DataFrame(lookup, ["LocationID", "Borough", "Zone"], orient="row").write_csv(folder / "zones.csv")
    # Open-Meteo stamps an hour's rain with the hour's end.
    weather = [(f"{hour + HOUR:%Y-%m-%dT%H:%M}", 8.0, 2.0 * (hour in WET)) for hour in HOURS]
    columns = ["time", "temperature_2m (°C)", "precipitation (mm)"]
    pl.DataFrame(weather, columns, orient="row").write_csv(folder / "weather.csv")
    files = sorted(folder.iterdir())
    town = taxiduck.init(folder / "town", step="1h", timezone="UTC")
    town.ingest(*files)
    town.evaluate("last-week", start="2024-01-22")
    town.forecast("last-week")
    town.dispatch(fleet=6, policy="nearest")
    return town


def answer(town, recipe):
    return rows(town, RECIPES[recipe])


def city_total(hour):
    return sum(PICKUPS[zone, hour] for zone in ZONES)


def test_every_block_of_sql_is_a_recipe():
    assert len(RECIPES) == GUIDE.count("```sql") >= 12


@pytest.mark.parametrize("recipe", [name for name in RECIPES if name != "Export"])
def test_a_recipe_gives_rows(town, recipe):
    assert answer(town, recipe)


def test_weekend_nights(town):
    nights = [hour for hour in HOURS if hour.weekday() >= 5 and hour.hour < 4]
    expected = {zone: sum(PICKUPS[zone, hour] for hour in nights) for zone in ZONES}
    assert {zone: pickups for zone, _, pickups in answer(town, "Weekend nights")} == expected


def test_airports_count_quiet_hours_as_zero(town):
    expected = [mean(PICKUPS["9", hour] for hour in HOURS[first::24]) for first in range(24)]
    assert [pickups for _, _, pickups, _ in answer(town, "Airports by hour")] == approx(expected)


def test_week_on_week_leaves_out_the_unfinished_week(town):
    first, second, third = (sum(map(city_total, HOURS[168 * week : 168 * (week + 1)])) for week in range(3))
    expected = [(first, None), (second, approx(second / first - 1)), (third, approx(third / second - 1))]
    assert [row[1:] for row in answer(town, "Week on week")] == expected


def test_rain_finds_the_planted_lift(town):
    dry = defaultdict(list)
    for hour in set(HOURS) - WET:
        dry[hour.weekday() >= 5, hour.hour].append(city_total(hour))
    lift = sum(map(city_total, WET)) / sum(mean(dry[hour.weekday() >= 5, hour.hour]) for hour in WET) - 1
    assert answer(town, "Rain") == [(len(WET), approx(lift))]
    assert lift == approx(3 / 9, abs=0.15)


def test_tips_leave_out_cash(town):
    tips = defaultdict(list)
    for row in TRIPS:
        if row["payment_type"] == 1:
            tips[ZONES[str(row["PULocationID"])][0]].append(row["tip_amount"])
    assert {borough: figures for borough, *figures in answer(town, "Tips")} == {
        borough: approx([len(paid), mean(paid) / 10, paid.count(0) / len(paid)]) for borough, paid in tips.items()
    }


def test_speed(town):
    hours = [(row[DROPOFF] - row[PICKUP]) / HOUR for row in TRIPS if row[PICKUP].hour == 8]
    assert dict(answer(town, "Speed by hour"))[8] == approx(2 * 1.609344 / mean(hours))


def test_routes(town):
    pairs = Counter((str(row["PULocationID"]), str(row["DOLocationID"])) for row in TRIPS)
    origins = Counter(str(row["PULocationID"]) for row in TRIPS)
    expected = {(origin, destination, n, origins[origin]) for (origin, destination), n in pairs.items()}
    assert set(answer(town, "Busiest routes")) == expected


def test_shortage(town):
    def mornings(time, place):
        return Counter(str(row[place]) for row in TRIPS if row[time].weekday() < 5 and 7 <= row[time].hour < 10)

    left, arrived = mornings(PICKUP, "PULocationID"), mornings(DROPOFF, "DOLocationID")
    expected = {zone: (left[zone] - arrived[zone]) / 17 for zone in ZONES}
    assert {zone: short for zone, _, short in answer(town, "Where taxis run short")} == approx(expected)


def test_rows_left_out(town):
    assert answer(town, "Rows left out") == [("unknown_area", 1)]


def test_forecast_errors(town):
    pairs = [(PICKUPS[zone, hour], PICKUPS[zone, hour - WEEK]) for zone in ZONES for hour in HOURS[-24:]]
    rmse = math.sqrt(mean((actual - forecast) ** 2 for actual, forecast in pairs))
    bias = sum(forecast for _, forecast in pairs) / sum(actual for actual, _ in pairs) - 1
    expected = ("last-week", HOURS[-1].date(), approx(rmse), approx(bias))
    assert expected in answer(town, "The days that forecasts got wrong")


def test_peaks(town):
    peaks = {zone: max(HOURS[-168:-144], key=lambda hour: PICKUPS[zone, hour]) + WEEK for zone in ZONES}
    assert {zone: slot for _, zone, _, slot, *_ in answer(town, "Each area's next peak")} == peaks


def test_a_view_of_ones_own(town):
    path = town.path / "views" / "borough_days.sql"
    path.write_text(RECIPES["A view of your own"])
    found = rows(town, "select borough, day, pickups from borough_days")
    path.unlink()
    expected = Counter((ZONES[str(row["PULocationID"])][0], row[PICKUP].date()) for row in TRIPS)
    assert {(borough, day): pickups for borough, day, pickups in found} == expected


def test_export(town, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("-w", town.path, "sql", RECIPES["Export"]).exit_code == 0
    exported = pl.read_parquet("demand.parquet", columns=["area", "slot", "pickups"]).rows()
    assert exported == [(zone, hour, PICKUPS[zone, hour]) for zone in ZONES for hour in HOURS]
