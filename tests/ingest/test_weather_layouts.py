"""Synthetic weather in each publisher's layout and in users' own, and the checks on what was read."""

import logging
import math
import random
from collections import defaultdict
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from pytest import approx

import taxiduck
from support import at, rows, value
from taxiduck import TaxiduckError
from taxiduck.ingest.layouts.weather import weather_map
from taxiduck.tables.opening import open_table

HOUR = timedelta(hours=1)
FIGURES = "temperature_c, precipitation_mm, wind_kmh"
FLAGS = "rain, snow, fog, thunder"
LCD = (
    "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWindSpeed,HourlyPresentWeatherType,REM"
)
METEO = "time,temperature_2m (°C),precipitation (mm)"
TITLE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n40.7,-74,5,-14400,X,X\n"


def hours(start, count, every=HOUR):
    return [at(start) + n * every for n in range(count)]


def degrees(time):
    """Warmest at 15:00."""
    return round(14 + 5 * math.cos((time.hour - 15) / 24 * math.tau) + time.day % 3, 1)


def of_year(workspace, year, columns=FIGURES):
    return rows(workspace, f"select slot, {columns} from weather where year(slot) = {year} order by slot")


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def test_noaas_hourly_reports_are_in_utc_and_specials_are_not_added(city, save, tmp_path):
    header = (
        "Station_ID|Station_name|Year|Month|Day|Hour|Minute|Latitude|Longitude|temperature|temperature_Quality_Code|"
        "temperature_Report_Type|wind_speed|precipitation|precipitation_Measurement_Code|pres_wx_MW1|pres_wx_AU1"
    )
    reports = [
        "12|20|40.7|-73.9|9.0|5|FM16_7-US|9.0|1.5||95|",
        "12|51|40.7|-73.9|10.0|5|FM15_7-US|5.0|4.0|||-RA:02",
        "12|55|40.7|-73.9|9.0|5|FM16_7-US|9.0|0.5|||",
        "13|51|40.7|-73.9|45.0|7|FM15_7-US|5.0|0.0|2-Trace||BR:1",
        "14|51|40.7|-73.9|-1.0|5|FM15_7-US|5.0|||SN:71|FG:2",
    ]
    psv = save("a.psv", header, *(f"USW00094728|PARK|2021|07|01|{report}" for report in reports))
    by_year = pl.read_csv(psv, separator="|").rename({"Station_ID": "STATION"})
    date = pl.format("2022-07-01T{}:{}:00", "Hour", "Minute").alias("DATE")
    by_year.with_columns(date).drop("Year", "Month", "Day", "Hour", "Minute").write_parquet(tmp_path / "b.parquet")
    cells = [
        '12:20:00,FM-16,"200,5,N,0090,5","+0090,5","01,0015,9,5",,"95,5",',
        '12:51:00,FM-15,"200,5,N,0050,5","+0100,5","06,0090,9,5","01,0040,9,5",,"1,0,02,0,0,1,5"',
        '13:51:00,FM-15,"200,5,N,0050,5","+9999,9","01,0000,2,5",,,"0,0,00,1,0,1,5"',
        '14:51:00,FM-15,"200,5,N,0050,5","-0010,5","01,9999,9,9",,"71,5","0,0,00,2,0,1,5"',
        '23:59:00,SOD  ,"999,9,9,9999,9","+9999,9","24,0040,9,5",,,',
    ]
    isd_header = "STATION,LATITUDE,LONGITUDE,DATE,REPORT_TYPE,WND,TMP,AA1,AA2,MW1,AU1"
    isd = save("isd.csv", isd_header, *(f"72505394728,40.7,-73.9,2023-07-01T{line}" for line in cells))
    assert set(city.ingest(psv, tmp_path / "b.parquet", isd)["kind"]) == {"weather"}
    for year in (2021, 2022, 2023):
        assert of_year(city, year, f"{FIGURES}, {FLAGS}") == [
            (at(f"{year}-07-01 08:00"), 10, 4, 18, True, False, False, True),
            (at(f"{year}-07-01 09:00"), None, 0, 18, True, False, False, False),
            (at(f"{year}-07-01 10:00"), -1, None, 18, False, True, True, False),
        ]


def test_lcd_with_blank_dry_hours_or_in_utc_equals_the_usual_file(city, save):
    def lcd(year, dry, shift):
        lines = []
        for n, time in enumerate(hours(f"{year}-10-06 00:51", 30)):
            amount, code = {8: ("12.0", "RA"), 12: ("M", ""), 14: ("", "-RA")}.get(n, (dry, ""))
            stamp, remark = time + shift * HOUR, f"METAR KNYC {time + 5 * HOUR:%d%H%M}Z"
            lines.append(f"USW00094728,{stamp:%FT%T},FM-15,{10 + n / 10},{amount},1,{code},{remark}")
        return save(f"{year}.csv", LCD, *lines)

    city.ingest(lcd(2023, "0.0", 0), lcd(2024, "", 0), lcd(2025, "", 0), lcd(2026, "0.0", 5), lcd(2022, "0.0", -2))
    for year in range(2022, 2027):
        assert of_year(city, year, "temperature_c, precipitation_mm") == [
            (slot, approx(10 + n / 10), {8: 12, 12: None, 14: None}.get(n, 0))
            for n, slot in enumerate(hours(f"{year}-10-06 01:00", 30))
        ]


def test_open_meteo_after_current_conditions_and_without_its_title(city, save, caplog):
    def series(year):
        return [METEO, *(f"{year}-01-10T0{n}:00,{n}.5,{n}.0" for n in range(5))]

    current = ["time,is_day (),temperature_2m (°C),rain (mm),cloud_cover (%)", "2022-01-11T14:15,1,7.0,0.1,40", ""]
    with caplog.at_level(logging.INFO):
        city.ingest(save("a.csv", TITLE, *series(2021)), save("b.csv", TITLE, *current, *series(2022)))
        city.ingest(bare := save("c.csv", *series(2023)))
        assert "--timezone Etc/GMT+4 (UTC-4, as in summer) or Etc/GMT+5" in caplog.text
    city.ingest(bare, timezone="America/New_York")
    assert "an hour off" in warnings(caplog)[0]
    city.ingest(bare, timezone="Etc/GMT+4")
    plain = of_year(city, 2021)
    assert plain[1] == (at("2021-01-09 23:00"), 0.5, 1, None)
    for year in (2022, 2023):
        assert [(slot.replace(year=2021), *rest) for slot, *rest in of_year(city, year)] == plain
    assert rows(city, "select rows_read, rows_kept from sources where source like '%b.csv'") == [(7, 5)]


def test_meteostat_exports_and_bulk_files(city, save):
    header = "time,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco"
    values = ["15.5,9.0,65,3.0,,200,9.0,,1015.0,,2", "-1.0,-2.0,93,0.0,120,200,9.0,,1015.0,,5"]
    imperial = ["59.9,48.2,65,0.11811,,200,5.592,,1015.0,,2", "30.2,28.4,93,0.0,5,200,5.592,,1015.0,,5"]
    newer = "year,month,day,hour,temp,temp_source,rhum,prcp,prcp_source,snwd,wspd,pres,cldc,coco"
    city.ingest(
        save("export.csv", header, *(f"2020-05-13 {13 + n}:00:00,{line}" for n, line in enumerate(values))),
        save("local.csv", header, *(f"2021-05-13 {9 + n:02}:00:00-04:00,{line}" for n, line in enumerate(values))),
        save("72502.csv", *(f"2022-05-13,{13 + n},{line}" for n, line in enumerate(values))),
        save("us.csv", header, *(f"2023-05-13 {13 + n}:00:00,{line}" for n, line in enumerate(imperial))),
        save(
            "new.csv",
            newer,
            "2024,5,13,13,15.5,metar,65,3.0,metar,,9.0,1015.0,4,2",
            "2024,5,13,14,-1.0,metar,93,0.0,metar,12,9.0,1015.0,8,5",
        ),
        save("daily.csv", "date,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun", "2019-05-13,9,5,15,24,80,,12,,,"),
    )
    for year in range(2020, 2025):
        assert of_year(city, year, f"{FIGURES}, {FLAGS}") == [
            (at(f"{year}-05-13 08:00"), 15.5, approx(3, 1e-3), approx(9, 1e-3), True, False, False, False),
            (at(f"{year}-05-13 09:00"), -1, 0, approx(9, 1e-3), False, False, True, False),
        ]
    assert of_year(city, 2019, f"{FIGURES}, snow") == [(slot, 9, 1, 12, False) for slot in hours("2019-05-13", 24)]


def test_visual_crossing_in_each_group_of_units(city, save):
    def export(year, temperature, mm, kmh):
        """Cold enough that °F could pass for °C."""
        chill = 13.12 + 0.6215 * -2 + (0.3965 * -2 - 11.37) * 20**0.16
        cells = f"{temperature(-2):.1f},{temperature(chill):.1f},{temperature(-8):.1f},63.5"
        lines = [
            f'"New York, NY",{time:%FT%T},{cells},{mm * (n == 1)},{"snow" * (n < 2)},{kmh:.1f},Overcast'
            for n, time in enumerate(hours(f"{year}-01-10 06:00", 3))
        ]
        header = "name,datetime,temp,feelslike,dew,humidity,precip,preciptype,windspeed,conditions"
        return save(f"{year}.csv", header, *lines)

    daily = "name,datetime,tempmax,tempmin,temp,dew,humidity,precip,preciptype,windspeed,conditions"
    autumn = [f"x,2019-11-03T0{hour}:00:00,10,4,66,{n + 1},Rain" for n, hour in enumerate((0, 1, 1, 2))]
    city.ingest(
        export(2021, float, 2.54, 20),
        export(2022, lambda c: c * 1.8 + 32, 0.1, 20 / 1.609344),
        export(2023, float, 2.54, 20 / 1.609344),
        export(2024, lambda c: c + 273.15, 2.54, 20 / 3.6),
        save("daily.csv", daily, "x,2020-05-13,20,8,15,9,67,24,rain,40,Rain"),
        save("autumn.csv", "name,datetime,temp,dew,humidity,precip,conditions", *autumn),
    )
    for year in range(2021, 2025):
        assert of_year(city, year, f"{FIGURES}, rain, snow") == [
            (slot, approx(-2, abs=0.06), approx(2.54 * (n == 1)), approx(20, abs=0.2), False, n == 1)
            for n, slot in enumerate(hours(f"{year}-01-10 06:00", 3))
        ]
    assert of_year(city, 2020) == [(slot, 15, 1, None) for slot in hours("2020-05-13", 24)]
    assert [mm for _, mm in of_year(city, 2019, "precipitation_mm")] == [1, 5, 4]
    unclear = save("unclear.csv", "name,datetime,temp,precip,conditions", "x,2018-01-10T06:00:00,28,0,Clear")
    with pytest.raises(TaxiduckError, match="--weather-units metric"):
        city.ingest(unclear)


def test_own_tables_with_and_without_a_map(city, save):
    own = ["2020-05-13 08:00,10,2.54,18,true,false,120", "2020-05-13 09:00,-9999,T,,,true,80"]
    city.ingest(save("own.csv", "slot,temperature_c,precipitation_mm,wind_kmh,rain,fog,snow", *own))
    assert of_year(city, 2020, f"{FIGURES}, {FLAGS}") == [
        (at("2020-05-13 08:00"), 10, 2.54, 18, True, False, False, None),
        (at("2020-05-13 09:00"), None, 0, None, True, False, True, None),
    ]
    lines = ["05/13/2021,8:51 AM,a,41,0.1,5", "05/13/2021,8:53 AM,b,59,0.3,5", "05/13/2021,8:53 AM,far,99,0,5"]
    fields = {"site": "station", "air": "temperature_f", "count": "precipitation_in", "w": "wind_ms"}
    city.ingest(save("sites.csv", "date,time,site,air,count,w", *lines), map=fields, where="site <> 'far'")
    assert of_year(city, 2021) == [(at("2021-05-13 08:00"), 10, approx(5.08), 18)]
    assert rows(city, "select rows_read, rows_kept from sources where source like '%sites.csv'") == [(3, 2)]
    city.ingest(
        save("days.csv", "d,t,mm", "2022-05-13,7,48", "2022-05-14,9,0"), map={"d": "time", "mm": "precipitation_mm"}
    )
    assert [mm for _, mm in of_year(city, 2022, "precipitation_mm")] == [2] * 24 + [0] * 24
    months = save("months.csv", "date,temperature_c", "2023-01-01,1", "2023-02-01,2", "2023-03-01,3")
    with pytest.raises(TaxiduckError, match="more than a day apart"):
        city.ingest(months)


@pytest.mark.parametrize(("zone", "step"), [("America/New_York", 15), ("Asia/Kolkata", 120)])
def test_any_cadence_agrees_with_a_count_by_the_minute(tmp_path, save, zone, step):
    draw, files = random.Random(step), []
    rain, warmth = defaultdict(float), defaultdict(list)
    for day, minutes in enumerate((1, 10, 20, 60, 180), start=1):
        lines = []
        for time in hours(f"2023-06-0{day}", 720 // minutes, timedelta(minutes=minutes)):
            temperature, mm = draw.randrange(100, 300) / 10, draw.randrange(20) / 10
            instant = time.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
            lines.append(f"{instant.isoformat() if day % 2 else time},{temperature},{mm}")
            for minute in hours(str(time), minutes, timedelta(minutes=1)):
                slot = minute - (minute - at("2023-01-01")) % timedelta(minutes=step)
                rain[slot] += mm / minutes
                warmth[slot].append(temperature)
        files.append(save(f"{day}.csv", "time,temperature_c,precipitation_mm", *lines))
    workspace = taxiduck.init(tmp_path / "any", step=f"{step}m", timezone=zone)
    workspace.ingest(*files)
    found = of_year(workspace, 2023, "temperature_c, precipitation_mm")
    assert {slot: mm for slot, _, mm in found} == approx(dict(rain))
    assert {slot: mean for slot, mean, _ in found} == approx({slot: sum(t) / len(t) for slot, t in warmth.items()})


def running_total(time):
    return sum(0.5 for hour in (3, 4, 5, 9, 14) if hour <= time.hour)


def test_unbelievable_weather_is_refused_or_doubted(city, save, caplog):
    def table(name, start, column, figure, days=6):
        return save(name, f"time,{column}", *(f"{time},{figure(time)}" for time in hours(start, 24 * days)))

    with pytest.raises(TaxiduckError) as refused:
        city.ingest(
            table("summer.csv", "2020-07-01", "temperature_c", lambda time: degrees(time) * 1.8 + 40),
            total := table("total.csv", "2020-08-01", "precipitation_mm", running_total),
            table("good.csv", "2021-01-01", "temperature_c", degrees),
            table("winter.csv", "2021-02-01", "temperature_c", lambda time: degrees(time) + 22),
            table("cold.csv", "2021-07-01", "temperature_f", degrees),
            table("utc.csv", "2021-08-01", "temperature_c", lambda time: degrees(time - 5 * HOUR)),
            table("inches.csv", "2021-09-01", "precipitation_mm", lambda time: time.hour % 5 / 20),
        )
    assert [("temperature_f" in text, "accumulated_mm" in text) for text in refused.value.problems] == [
        (True, False),
        (False, True),
    ]
    doubts = {"winter": "may be °F", "cold": "June to September", "utc": "20:00", "inches": "inches"}
    assert len(warnings(caplog)) == len(doubts)
    assert all(any(name in text and words in text for text in warnings(caplog)) for name, words in doubts.items())
    city.ingest(total, map={"precipitation_mm": "accumulated_mm"})
    assert value(city, "select sum(precipitation_mm) from weather where year(slot) = 2020") == approx(6 * 2.5)


def test_trips_and_counts_with_weather_joined_on_stay_what_they_are(tmp_path, save):
    draw, times = random.Random(0), hours("2024-05-13", 200, timedelta(minutes=7))
    points = [f"{time},{40.7 + draw.random() / 20:.5f},{-74 + draw.random() / 20:.5f},15,9,0,4,200" for time in times]
    counts = [f"{time},dr5ru7,{draw.randrange(9)},15,9,0,4,200" for time in hours("2024-05-13", 48)]
    workspace = taxiduck.init(tmp_path / "cells", areas="geohash:6", step="1h")
    found = [
        workspace.ingest(save(f"{name}.csv", f"{header},{weather}", *lines), service=name)["kind"].item()
        for name, header, weather, lines in (
            ("a", "pickup_datetime,pickup_lat,pickup_lon", "temperature_c,dew,precipitation_mm,wind_kmh,x", points),
            ("b", "date,lat,lon", "tavg,tmin,prcp,awnd,x", points),
            ("c", "time,lat,lon", "temp,dwpt,prcp,wspd,wdir", points),
            ("d", "time,area,pickups", "temp,dwpt,prcp,wspd,wdir", counts),
        )
    ]
    assert found == ["trips", "trips", "trips", "counts"]


def test_a_map_is_suggested_only_where_it_reads_well(city, save, tmp_path):
    def suggested(header, line, start="2024-01-01"):
        path = save("table.csv", header, *map(line, hours(start, 96)))
        with city.store.session() as session, open_table(session, path, {}, lambda: tmp_path / "copy") as table:
            return weather_map(table)

    assert suggested(
        "valid,airport,dwpf,tmpf,sknt,p01i", lambda time: f"{time},NYC,20,{degrees(time) + 20},4,0.00"
    ) == {
        "valid": "time",
        "tmpf": "temperature_f",
        "p01i": "precipitation_in",
        "sknt": "wind_knots",
        "airport": "station",
    }
    assert suggested("time,Temp (C),Rain today", lambda time: f"{time},{degrees(time)},{running_total(time)}") == {
        "Temp (C)": "temperature_c",
        "Rain today": "accumulated_mm",
    }
    assert suggested(
        "Date/Time (LST),Year,Month,Day,Temp (°C)", lambda time: f"{time},{time:%Y,%m,%d},{degrees(time)}"
    ) == {"Date/Time (LST)": "time", "Temp (°C)": "temperature_c"}
    assert suggested("MESS_DATUM,TT_TU", lambda time: f"{time:%Y%m%d%H},{degrees(time)}") == {
        "MESS_DATUM": "time",
        "TT_TU": "temperature_c",
    }
    station = save(
        "station.csv",
        "time,lat,lon,Temp (C)",
        *(f"{time},40.7,-74,{degrees(time)}" for time in hours("2024-01-01", 48)),
    )
    with pytest.raises(
        TaxiduckError, match=r"csv: it looks like weather.*This may work: --map 'Temp \(C\)=temperature_c'$"
    ):
        city.ingest(station)
    assert suggested("when,temp_c,rain_mm", lambda time: f"{time + time.hour**3 % 59 * HOUR / 60 * 3},5,0") == {}
    assert suggested("time,temp,rain", lambda time: f"{time},{degrees(time) + 20},0") == {}  # °F or °C
    assert suggested("time,temp_c,rain_mm,rides", lambda time: f"{time},{degrees(time)},0,5") == {}


def test_a_figure_is_read_if_its_name_has_a_unit_and_is_otherwise_warned_of(city, save, caplog):
    times = hours("2024-05-13", 3)
    lines = [f"{time},59,{amount},10" for time, amount in zip(times, ("0.1", "T", "0"), strict=True)]
    city.ingest(save("a.csv", "Date,Temp (F),Precip (in),Wind (mph)", *lines))
    assert rows(city, f"select {FIGURES} from weather order by slot") == [
        approx((15, amount, 16.09344)) for amount in (2.54, 0, 0)
    ]
    assert not warnings(caplog)
    city.ingest(save("b.csv", "time,temp,rain_24h_mm,wind_kmh", *(f"{time},15,1,10" for time in times)))
    assert "temp is left unread" in caplog.text and "rain_24h_mm is left unread" in caplog.text


def test_real_weather_raises_no_doubt(city, shared, caplog):
    names = ("lcd-central-park-2016-01-sample.csv", "open-meteo-hourly-and-daily-2023-2024.csv")
    city.ingest(*(shared / "weather" / name for name in names))
    assert not warnings(caplog)


@pytest.mark.parametrize(("stamp", "slot", "known"), [("09:51", "09", "10:00"), ("10:10", "09", "10:10")])
def test_a_running_total_is_not_known_before_its_time(city, save, stamp, slot, known):
    times = hours(at(f"2024-05-13 {stamp}").isoformat(), 3)
    lines = [f"{time - HOUR},{total}" for time, total in zip(times, (0, 2, 2), strict=True)]
    city.ingest(save("total.csv", "time,accumulated_mm", *lines))
    wet = rows(city, "select slot, known_at from weather where precipitation_mm = 2")
    assert wet == [(at(f"2024-05-13 {slot}:00"), at(f"2024-05-13 {known}"))]


def test_a_column_that_holds_no_numbers_is_named(city, save, caplog):
    lines = [f"{time},{degrees(time)},1.5 mm" for time in hours("2024-05-13", 48)]
    city.ingest(save("roof.csv", "time,temperature_c,precipitation_mm", *lines))
    assert ["precipitation_mm has values such as '1.5 mm'" in text for text in warnings(caplog)] == [True]


def test_two_days_in_fahrenheit_are_enough_for_a_doubt(city, save, caplog):
    city.ingest(save("days.csv", "date,temperature_c,precipitation_mm", "2019-10-27,55,0", "2019-10-28,57,0"))
    assert "may be °F" in caplog.text
