import random
from collections import defaultdict
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

import taxiduck
from support import at, rows, value
from taxiduck import TaxiduckError
from taxiduck.ingest.layouts.cadence import cadence

HEADER = "name,area,slot,value"


def counts(save, *areas):
    return save("counts.csv", "area,slot,pickups", *(f"{area},2023-01-05 08:00,1" for area in areas))


def by_area(workspace, name):
    return dict(rows(workspace, f"select area, sum(value) from signals where name = '{name}' group by 1"))


def test_a_count_is_split_a_rate_repeated_and_each_known_after_its_latency(tmp_path, save):
    halves = taxiduck.init(tmp_path / "halves")
    lines = [f"{name},4,2023-01-05 0{hour}:00,{hour * 2}" for name in ("visitors", "rainfall") for hour in (8, 9)]
    halves.ingest(save("signals.csv", HEADER, *lines), latency="30m")
    found = rows(halves, "select name, area, slot::time::text, value, known_at::time::text from signals order by all")
    assert found == [
        (name, "4", f"0{hour}:{minute}:00", hour * share, f"{hour + 1:02}:30:00")
        for name, share in (("rainfall", 2), ("visitors", 1))
        for hour in (8, 9)
        for minute in ("00", "30")
    ]


def test_the_city_goes_to_every_area_even_those_that_come_later(city, save):
    city.ingest(save("visitors.csv", "slot,value", "2023-01-05 08:00,90"))
    city.ingest(save("price.csv", HEADER, "price,,2023-01-05 08:00,3", "price,2,2023-01-05 08:00,5"), signal="rate")
    assert by_area(city, "visitors") == {None: 90}
    city.ingest(counts(save, 1, 2, 3))
    assert by_area(city, "visitors") == {"1": 30, "2": 30, "3": 30}
    assert by_area(city, "price") == {"1": 3, "2": 5, "3": 3}


def test_rows_left_out_are_counted(city, save):
    lines = [
        "a,1,2023-03-12 01:00,7",
        "a,1,2023-03-12 01:00,8",
        "a,1,2023-03-12 02:00,9",
        "a,1,2023-03-12 03:00,NaN",
        "a,264,2023-03-12 03:00,1",
        "a,1,soon,1",
        ",1,2023-03-12 03:00,1",
        "a,1,2023-03-12 03:00,1,2,3",
        "a,1,2023-11-05 01:00,4",
        "a,1,2023-11-05 01:00,5",
    ]
    city.ingest(save("signals.csv", HEADER, *lines))
    assert rows(city, "select value from signals order by slot") == [(8,), (9,)]
    reasons = ["repeated_row", "skipped_hour", "no_value", "unknown_area", "bad_time", "no_name", "broken_row"]
    assert dict(rows(city, "select reason, rows_rejected from rejections")) == dict.fromkeys(reasons, 1)
    assert rows(city, "select rows_read, rows_kept from sources where kind = 'signals'") == [(10, 3)]
    with pytest.raises(TaxiduckError, match=r"other\.csv: none of its rows can be used: 1 are in no area"):
        city.ingest(save("other.csv", HEADER, "a,north,2023-01-05 08:00,1"))


def test_a_later_file_replaces_only_the_time_that_it_covers(tmp_path, save):
    daily = taxiduck.init(tmp_path / "daily", step="1d")
    daily.ingest(
        save("hours.csv", HEADER, *(f"a,{area},2023-01-05 {hour:02}:00,10" for hour in range(24) for area in (1, 2)))
    )
    daily.ingest(save("halves.csv", HEADER, *(f"a,1,2023-01-05 {time},100" for time in ("08:00", "08:30", "09:00"))))
    assert by_area(daily, "a") == {"1": 225 + 300, "2": 240}
    daily.remove("halves.csv")
    assert by_area(daily, "a") == {"1": 240, "2": 240}


@pytest.mark.parametrize(
    ("own", "minutes", "in_utc"), [(10, 60, False), (1440, 45, False), (180, 1, True), (60, 1440, True), (30, 90, True)]
)
def test_any_two_steps_agree_with_a_count_by_the_minute(tmp_path, save, own, minutes, in_utc):
    draw, zone, step = random.Random(own), ZoneInfo("America/New_York"), timedelta(minutes=minutes)
    values, members = {}, defaultdict(list)

    def floor(moment, length):
        return moment - (moment - at("2023-01-01")) % length

    for day in ("2023-03-11", "2023-11-04"):
        for minute in range(3 * 1440):
            utc = at(day) + timedelta(minutes=minute)
            local = utc.replace(tzinfo=UTC).astimezone(zone).replace(tzinfo=None)
            if in_utc or at(day) <= local < at(day) + timedelta(days=2):
                start = floor(utc if in_utc else local, timedelta(minutes=own))
                values.setdefault(start, draw.randrange(2, 99))
                members[start].append(floor(local, step))
    total, seen = defaultdict(float), defaultdict(list)
    for start, slots in members.items():
        for slot in slots:
            total[slot] += values[start] / len(slots)
            seen[slot].append(values[start])
    lines = [
        f"{name},1,{start.isoformat()}{'Z' * in_utc},{n}" for name in ("riders", "speed") for start, n in values.items()
    ]
    workspace = taxiduck.init(tmp_path / "any", step=f"{minutes}m")
    workspace.ingest(save("signals.csv", HEADER, *lines))
    assert dict(rows(workspace, "select slot, value from signals where name = 'riders'")) == approx(dict(total))
    means = {slot: sum(each) / len(each) for slot, each in seen.items()}
    assert dict(rows(workspace, "select slot, value from signals where name = 'speed'")) == approx(means)
    assert value(workspace, "select bool_and(known_at >= slot + step()) from signals")


def test_latency_is_real_time_across_the_hour_that_spring_skips(city, save):
    city.ingest(save("signals.csv", HEADER, "a,1,2023-03-12 00:00,2", "a,1,2023-03-12 01:00,2"), latency="30m")
    assert rows(city, "select known_at::time::text from signals order by 1") == [("01:30:00",), ("03:30:00",)]


@pytest.mark.parametrize(
    ("times", "length"),
    [
        (["2023-01-01", "2023-02-01", "2023-03-01"], "1 months"),
        (["2022-01-01", "2023-01-01"], "12 months"),
        (["2023-01-02", "2023-01-09", "2023-01-16", "2023-01-23"], "604800 seconds"),
        (["2023-01-02", "2023-01-16", "2023-02-20"], "86400 seconds"),
        ([f"2023-01-02 {time}" for time in ("08:00", "09:00", "10:00", "11:00", "11:07")], "3600 seconds"),
        (["2023-01-02 08:00"], "1800 seconds"),
    ],
)
def test_how_long_a_value_lasts(times, length):
    moments = [int(at(time).replace(tzinfo=UTC).timestamp()) for time in times]
    assert cadence(moments, timedelta(minutes=30)) == length


@pytest.fixture
def cells(tmp_path, save):
    """Two neighbours in Midtown, and one cell by the airport."""
    workspace = taxiduck.init(tmp_path / "cells", areas="geohash:6", step="1h")
    workspace.ingest(counts(save, "dr5ru6", "dr5ru7", "dr5x1p"))
    return workspace


def test_shorter_and_longer_geohashes(cells, save):
    places = {"dr5ru": 10, "dr5x1pb": 3, "dr5x1pc": 5}
    lines = [f"{name},{place},2023-01-05 08:00,{n}" for name in ("people", "rain") for place, n in places.items()]
    cells.ingest(save("signals.csv", HEADER, *lines))
    assert by_area(cells, "people") == {"dr5ru6": 5, "dr5ru7": 5, "dr5x1p": 8}
    assert by_area(cells, "rain") == {"dr5ru6": 10, "dr5ru7": 10, "dr5x1p": 4}
    with pytest.raises(TaxiduckError, match="in no area"):
        cells.ingest(save("zones.csv", HEADER, "people,132,2023-01-05 08:00,1"))


def test_a_coarser_grid_goes_to_the_nearest_areas(cells, save):
    grid = {"40.75,-74.0": 10, "40.65,-74.0": 20, "40.75,-73.8": 30, "40.65,-73.8": 40}
    lines = [f"{name},{point},2023-01-05 08:00,{n}" for name in ("people", "rain") for point, n in grid.items()]
    cells.ingest(save("grid.csv", "name,lat,lon,slot,value", *lines))
    assert by_area(cells, "people") == {"dr5ru6": 5, "dr5ru7": 5, "dr5x1p": 40}
    assert by_area(cells, "rain") == {"dr5ru6": 10, "dr5ru7": 10, "dr5x1p": 40}


def test_a_finer_grid_is_added_up_inside_the_city_only(cells, save):
    points = [(40.754, -73.987), (40.754, -73.985), (40.754, -73.989), (41.5, -73.987), (41.5, -73.985)]
    cells.ingest(save("grid.csv", "name,lat,lon,slot,value", *(f"a,{y},{x},2023-01-05 08:00,6" for y, x in points)))
    assert value(cells, "select sum(value) from signals") == 18
