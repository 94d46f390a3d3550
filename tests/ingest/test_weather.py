import csv
import gzip
import random
from collections import defaultdict
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

import taxiduck
from support import at, rows, value
from taxiduck import TaxiduckError

HOUR = timedelta(hours=1)
LCD = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWindSpeed,HourlyPresentWeatherType"
OLD_LCD = "STATION,DATE,REPORTTPYE,HOURLYDRYBULBTEMPF,HOURLYPrecip,HOURLYWindSpeed,HOURLYPRSENTWEATHERTYPE"
GHCN = "STATION,DATE,PRCP,SNOW,TMAX,TMIN,AWND,WT01,WT03"
METEO = "time,temperature_2m (°C),precipitation (mm),wind_speed_10m (km/h),weather_code (wmo code)"
FIGURES = "slot, temperature_c, precipitation_mm, wind_kmh"


def title(offset):
    return f"latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n40.7,-74,5,{offset},X,X\n"


def rejections(workspace):
    return dict(rows(workspace, "select reason, sum(rows_rejected)::int from rejections group by 1"))


def test_three_lcd_layouts_are_one_station(city, save):
    city.ingest(
        save("old.csv", OLD_LCD, "WBAN:94728,2023-07-01 08:51,FM-15,50,0.10,10,"),
        save("v1.csv", LCD, "72505394728,2023-07-02T08:51:00,FM-15 ,50,0.10s,10,"),
        save("v2.csv", LCD, "USW00094728,2023-07-03T08:51:00,FM-15,10.0,2.54,4.4704,"),
    )
    assert rows(city, f"select {FIGURES}, known_at from weather order by 1") == [
        (at(f"2023-07-0{day} 09:00"), 10, approx(2.54), approx(16.09344), at(f"2023-07-0{day} 10:00"))
        for day in (1, 2, 3)
    ]
    city.ingest(save("revised.csv", LCD, "USW00094728,2023-07-01T08:51:00,FM-15,12.0,1.0,,"))
    city.ingest(save("airport.csv", LCD, "USW00094789,2023-07-01T08:51:00,FM-15,14.0,0.0,,FG"))
    first = "select temperature_c, precipitation_mm, wind_kmh, fog from weather order by slot limit 1"
    assert rows(city, first) == [(13, 0.5, approx(16.09344), True)]
    city.remove("revised.csv", "airport.csv")
    assert rows(city, first) == [(10, approx(2.54), approx(16.09344), False)]


def test_lcd_reports_codes_and_rows_left_out(city, save):
    reports = [
        "2023-01-05T00:10:00,FM-16,41,0.10,5,+TSGR",
        "2023-01-05T00:30:00,FM-16,41,0.20,5,",
        "2023-01-05T00:51:00,FM-15,50,0.30,5,-RA:02 BR:1 |RA BR |RA",
        "2023-01-05T00:51:00,FM-15,50,0.30,5,-RA:02 BR:1 |RA BR |RA",
        "2023-01-05T01:00:00,FM-12,90,9.00,5,",
        "2023-01-05T01:51:00,FM-15,50,T,5,",
        "2023-01-05T02:51:00,FM-15,M,M,5,BR:1 HZ:7 ||",
        "2023-01-05T03:51:00,FM-15,23,0.00,5,||PL:79 FZFG",
        "2023-01-05T23:59:00,SOD  ,,5.00,,",
        "never,FM-15,50,0.30,5,",
    ]
    city.ingest(save("lcd.csv", LCD, *(f"72505394728,{report}" for report in reports)))
    query = "select temperature_c, precipitation_mm, rain, snow, fog, thunder from weather order by slot"
    assert rows(city, query) == [
        (10, approx(7.62), True, False, False, True),
        (10, 0, True, False, False, False),
        (None, None, False, False, False, False),
        (-5, 0, False, True, True, False),
    ]
    assert rejections(city) == {"repeated_row": 1, "other_report": 1, "summary": 1, "bad_time": 1}
    assert rows(city, "select rows_read, rows_kept, first_at from sources") == [(10, 6, at("2023-01-05 00:10"))]


def test_lcd_remarks_show_a_file_that_follows_the_clock(city, save):
    city.ingest(
        save("clock.csv", LCD + ",REM", "USW00094728,2024-07-01T08:51:00,FM-15,20.1,0,1,,METAR KNYC 011251Z"),
        save("standard.csv", LCD + ",REM", "USW00094728,2024-07-02T08:51:00,FM-15,20.1,0,1,,METAR KNYC 021351Z"),
    )
    assert rows(city, "select slot from weather order by 1") == [(at("2024-07-01 08:00"),), (at("2024-07-02 09:00"),)]


def test_lcd_with_implausible_units_is_refused(city, save):
    path = save("hot.csv", LCD, "USW00094728,2023-07-01T08:51:00,FM-15,86,0,1,")
    with pytest.raises(TaxiduckError, match=r"hot\.csv.*--weather-units"):
        city.ingest(path)
    city.ingest(path, weather_units="standard")
    assert value(city, "select temperature_c from weather") == 30


@pytest.mark.parametrize(
    "days",
    [
        ["1.00,0.0,68,50,11.18,1,", "0.10,2.0,32,14,2.24,,1"],
        ["25.4,0.0,20.0,10.0,5.0,1,", "2.5,51.0,0.0,-10.1,1.0,,1"],
        ["  254,    0,  200,  100,   50,    1,", "   25,   51,    0, -100,   10,,    1"],
    ],
    ids=["standard", "metric", "tenths"],
)
def test_ghcn_units_are_inferred(tmp_path, save, days):
    daily = taxiduck.init(tmp_path / "daily", step="1d")
    daily.ingest(save("ghcn.csv", GHCN, *(f"USW00094728,2023-03-1{n + 2},{day}" for n, day in enumerate(days))))
    assert rows(daily, f"select {FIGURES}, rain, snow, fog, thunder from weather order by 1") == [
        (at("2023-03-12"), 15, approx(25.4), approx(18, abs=0.1), True, False, True, False),
        (at("2023-03-13"), approx(-5, abs=0.1), approx(2.5, abs=0.1), approx(3.6, abs=0.1), False, True, False, True),
    ]


def test_ghcn_that_could_be_in_two_units_asks(city, save):
    path = save("ghcn.csv", "STATION,DATE,TMAX,TMIN", *(f"X,2023-01-0{day},41,23" for day in range(1, 9)))
    with pytest.raises(TaxiduckError, match=r"--weather-units standard .* or tenths"):
        city.ingest(path)
    city.ingest(path, weather_units="tenths")
    assert rows(city, "select distinct temperature_c, rain, snow from weather") == [(3.2, None, None)]


def test_open_meteo_has_one_offset_and_rain_of_the_hour_before(city, save):
    header = "time,temperature_2m (°F),precipitation (inch),windspeed_10m (mp/h),weathercode (wmo code)"
    hours = ["2024-01-01T10:00,50,0.1,10,61", "2024-01-01T11:00,41,0,0,3", "2024-01-01T12:00,NaN,NaN,NaN,NaN"]
    city.ingest(save("meteo.csv", title(-14400), header, *hours, "", "time,temperature_2m_max (°F)", "2024-01-01,99"))
    assert rows(city, f"select {FIGURES}, rain, fog, thunder from weather order by 1") == [
        (at("2024-01-01 08:00"), None, approx(2.54), None, True, None, None),
        (at("2024-01-01 09:00"), 10, 0, approx(16.09344), False, None, None),
        (at("2024-01-01 10:00"), 5, None, 0, None, None, None),
    ]
    assert rejections(city) == {"no_value": 1, "summary": 2}


def test_open_meteo_places_are_averaged_each_by_its_own_offset(city, save):
    places = "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
    city.ingest(
        save(
            "two.csv",
            *(places, "0,40.7,-74,5,0,GMT,GMT", "1,40.8,-74,5,-18000,America/New_York,EST", ""),
            *("location_id,time,temperature_2m (°C)", "0,2024-01-01T15:00,4.0", "1,2024-01-01T10:00,6.0"),
        )
    )
    assert rows(city, "select slot, temperature_c from weather") == [(at("2024-01-01 10:00"), 5)]


def test_open_meteo_daily_and_epoch_exports(city, save):
    header = "time,temperature_2m_max (°C),temperature_2m_min (°C),precipitation_sum (mm)"
    city.ingest(save("daily.csv", title(-18000), header, "2024-01-01,8.0,2.0,24.0"))
    hours = [f"{1704121200 + 3600 * n},7.5" for n in range(4)]
    city.ingest(save("epoch.csv", title(-18000), "time,temperature_2m (°C)", *hours))
    query = "select temperature_c, precipitation_mm, count(*), min(hour(slot)) from weather group by all order by 1"
    assert rows(city, query) == [(5, 1, 20, 0), (7.5, 1, 4, 10)]


def test_each_figure_comes_from_the_best_source_known_by_then(city, save):
    city.ingest(save("ghcn.csv", GHCN, "USW00094728,2023-01-05,24.0,0,9.5,0.5,5.0,,"))
    city.ingest(
        save(
            "lcd.csv",
            LCD,
            "USW00094728,2023-01-05T08:51:00,FM-15,1.5,3.0,,",
            "USW00094728,2023-01-05T10:51:00,FM-15,1.5,3.0,1,",
        )
    )
    hours = [f"2023-01-05T{hour}:00,2.0,2.0,NaN,61" for hour in (13, 14, 15)]
    city.ingest(save("meteo.csv", METEO, *hours), latency="2h")
    query = f"select {FIGURES}, known_at from %s where hour(slot) between 8 and 11 order by slot, known_at"
    versions = [
        (at("2023-01-05 08:00"), 1.5, 3, None, at("2023-01-05 09:00")),
        (at("2023-01-05 08:00"), 1.5, 3, 18, at("2023-01-06")),
        (at("2023-01-05 09:00"), 2, 2, None, at("2023-01-05 12:00")),
        (at("2023-01-05 09:00"), 2, 2, 18, at("2023-01-06")),
        (at("2023-01-05 10:00"), 1.5, 3, 3.6, at("2023-01-05 11:00")),
        (at("2023-01-05 11:00"), 5, 1, 18, at("2023-01-06")),
    ]
    assert rows(city, query % "staging.weather_versions") == versions
    assert rows(city, query % "weather") == [versions[n] for n in (1, 3, 4, 5)]


@pytest.mark.parametrize(
    ("zone", "minutes"),
    [("America/New_York", 1), ("America/New_York", 90), ("America/New_York", 1440), ("Australia/Adelaide", 60)],
)
def test_any_step_agrees_with_a_count_by_the_minute(tmp_path, save, zone, minutes):
    draw, step = random.Random(minutes), timedelta(minutes=minutes)
    days = ("2023-03-11", "2023-11-04") if zone == "America/New_York" else ("2023-04-01", "2023-09-30")
    lines, rain, degrees = [], defaultdict(float), defaultdict(list)
    for stamp in (at(day) + n * HOUR for day in days for n in range(48)):
        temperature, mm = draw.randrange(-50, 300) / 10, draw.randrange(40) / 10
        lines.append(f"{stamp:%Y-%m-%dT%H:%M},{temperature},{mm},1.0,3")
        for minute in range(-60, 60):
            local = (stamp.replace(tzinfo=UTC) + timedelta(minutes=minute)).astimezone(ZoneInfo(zone))
            local = local.replace(tzinfo=None)
            slot = local - (local - at("2023-01-01")) % step
            rain[slot] += mm / 60 * (minute < 0)
            degrees[slot] += [temperature] * (minute >= 0)
    workspace = taxiduck.init(tmp_path / "any", step=f"{minutes}m", timezone=zone)
    workspace.ingest(save("early.csv", METEO, *lines[:60]), save("late.csv", METEO, *lines[30:]))
    found = rows(workspace, "select slot, temperature_c, coalesce(precipitation_mm, 0), known_at from weather")
    assert {slot: mm for slot, _, mm, _ in found} == approx(dict(rain))
    means = {slot: sum(each) / len(each) for slot, each in degrees.items() if each}
    assert {slot: mean for slot, mean, _, _ in found if mean is not None} == approx(means, abs=1e-5)
    assert all(known_at >= slot + step for slot, _, _, known_at in found)


def test_real_hourly_rain_adds_up_to_noaas_own_daily_totals(city, shared):
    path = shared / "weather" / "lcd-jfk-2010-2018.csv.gz"
    city.ingest(path)
    with gzip.open(path, "rt") as file:
        totals = [
            row["DAILYPrecip"]
            for row in csv.DictReader(file)
            if row["REPORTTPYE"] == "SOD" and row["DATE"][:4] == "2011"
        ]
    inches = sum(float(total) for total in totals if total not in ("", "T"))
    assert value(city, "select sum(precipitation_mm) from weather where year(slot) = 2011") == approx(inches * 25.4)
