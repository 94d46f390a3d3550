"""A call's trips are read as a file's would be, or refused by name before anything is stored."""

import json
import re
from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import taxiduck
from support import rows, value
from taxiduck.errors import UsageError
from taxiduck.ingest.feeds.inbox import has_received, ingest_received, receive
from taxiduck.ingest.feeds.inbox_files import refused_files
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.workspace.times import wall_clock

GOOD = {"pickup_at": "2024-03-01 08:00:00", "pickup_area": 1}
POINT = {"pickup_at": "2024-03-01 08:00:00", "pickup_lat": 40.75, "pickup_lon": -73.98}


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    return taxiduck.init(tmp_path_factory.mktemp("inbox") / "city", step="1h")


def refusal(workspace, trips, **options):
    with pytest.raises(UsageError) as caught:
        receive(workspace.store, trips, **options)
    assert_is_clear(str(caught.value), workspace)
    return str(caught.value)


def assert_is_clear(message, workspace):
    assert re.match(r"(trips\[\d+\]|(service|timezone|distance_unit):)", message), message
    assert not re.search(r"[ `]--[a-z]", message), message
    assert str(workspace.path) not in message
    message.encode()


def test_times_and_units_are_read_as_in_a_file(city):
    times = ["2024-03-01T13:00:00Z", "2024-03-01T14:00:00+01:00", "1 Mar 2024 8:00 AM", 1709298000, 1709298000000.0]
    for time in times:
        receive(city.store, [GOOD | {"pickup_at": time, "distance": 1}], distance_unit="mi")
    receive(city.store, [{"Start": {"time": "2024-03-01 13:00", "zone": "1"}, "miles": "1"}], timezone="UTC")
    receive(city.store, [{"date": "2024-03-01", "time": "08:00", "zone": 1.0, "meters": 1609.344}])
    ingest_received(city.store)
    found = rows(city, "SELECT pickup_at, pickup_area, round(distance_km, 3), count(*) FROM trips GROUP BY ALL")
    assert found == [(datetime(2024, 3, 1, 8), "1", 1.609, 7)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pickup_at": None}, "pickup_at: it is missing"),
        ({"pickup_at": "soon"}, "pickup_at: 'soon' cannot be read"),
        ({"pickup_at": "2024-13-45 08:00"}, "pickup_at: .*Write times like"),
        ({"pickup_at": "0001-01-01 00:00:00"}, "pickup_at"),
        ({"pickup_at": "9999-12-31T23:59:59Z"}, "pickup_at"),
        ({"pickup_at": "2098-01-01 08:00"}, "pickup_at: .* is in the future"),
        ({"pickup_at": "2024-03-01"}, "pickup_at: .*no time of day"),
        ({"pickup_at": "03/04/2024 08:00"}, "pickup_at: .*the day or the month first. Write times"),
        ({"dropoff_at": "later"}, "dropoff_at: 'later' cannot be read"),
        ({"pickup_area": None}, "pickup_area: it is missing"),
        ({"pickup_area": "Midtown"}, "pickup_area: 'Midtown' names no area"),
        ({"pickup_area": 1.5}, "pickup_area: '1.5' names no area"),
        ({"PICKUP_AREA": 2}, "PICKUP_AREA: the trip has this field twice"),
        ({"fare": "cheap"}, "fare: 'cheap'"),
        ({"fare": "1,234"}, "fare: '1,234'"),
        ({"wait_seconds": 1e308}, "wait_seconds"),
        ({"taxi": "x" * 301}, "taxi: .* too long"),
        ({"status": "7"}, "status: '7' does not say"),
        ({"pickups": 4}, "pickups: .*count of trips"),
    ],
)
def test_a_bad_trip_is_named_alone_and_among_others(untouched, change, words):
    assert re.match(rf"trips\[0\]\.{words}", refusal(untouched, [GOOD | change]))
    assert re.match(rf"trips\[2\]\.{words}", refusal(untouched, [GOOD, GOOD, GOOD | change]))
    assert not has_received(untouched.store)


@pytest.mark.parametrize(
    ("trips", "options", "start"),
    [
        ([{}], {}, "trips[0].pickup_at"),
        ([GOOD, 5], {}, "trips[1]: "),
        ([GOOD | {"fare": 10**5000}], {}, "trips[0]: "),
        ([{"pickup_at": GOOD["pickup_at"], "lat": 40.7}], {}, "trips[0].pickup_lon"),
        ([POINT], {}, "trips[0].pickup_area"),
        ([GOOD | {"km": 1}, GOOD | {"miles": 1}], {}, "trips[1].miles"),
        ([GOOD | {"pickup_at": 1709298000000}] * 2 + [GOOD | {"pickup_at": 1709298000}], {}, "trips[2].pickup_at"),
        ([GOOD | {"pickup_at": f"2024-03-01 08:0{n}", "trip_id": 0} for n in range(5)], {}, "trips[3].trip_id"),
        ([GOOD], {"service": " "}, "service: "),
        ([GOOD], {"service": "\ud800"}, "service: "),
        ([GOOD], {"timezone": "../x"}, "timezone: "),
        ([GOOD], {"distance_unit": "leagues"}, "distance_unit: "),
    ],
)
def test_a_bad_call_is_named(untouched, trips, options, start):
    assert refusal(untouched, trips, **options).startswith(start)
    assert not has_received(untouched.store)


def test_doubts_are_named(city, caplog):
    ahead = wall_clock("America/New_York") + timedelta(hours=5)
    receive(city.store, [GOOD | {"distance": 3}, GOOD | {"pickup_at": str(ahead), "note": "cancelled"}])
    for words in ("Give distance_unit", "trips[1].pickup_at", "Send a field status"):
        assert words in caplog.text
    assert "--" not in caplog.text


def test_a_bad_fix_that_is_alone_in_its_day_is_rejected_and_fails_nothing(tmp_path):
    cells = taxiduck.init(tmp_path / "cells", "geohash:6")
    far = POINT | {"pickup_at": "2024-03-02 00:01", "pickup_lat": 48.8, "pickup_lon": 2.3}
    nowhere = far | {"pickup_lat": 0, "pickup_lon": 0, "dropoff_lat": 48.8, "dropoff_lon": 2.3}
    cells.add_trips([POINT, POINT, far, nowhere])
    assert rows(cells, "SELECT reason, sum(rows_rejected) FROM rejections GROUP BY 1") == [("unknown_area", 2)]
    assert value(cells, "SELECT count(*) FROM trips") == 2
    assert "over 100 km" in refusal(cells, [far])
    assert "swapped" in refusal(cells, [POINT | {"pickup_lat": -73.98, "pickup_lon": 40.75}])
    assert "a feed keeps to one way" in refusal(cells, [GOOD | {"pickup_area": "dr5ru6"}])
    assert "one of this workspace's areas" in refusal(cells, [GOOD], service="other")


def test_polygons_take_their_own_ids(tmp_path):
    ring = [[-74, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74, 40.8], [-74, 40.7]]
    shape = {"type": "Feature", "properties": {"id": 1}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "wards.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [shape]}))
    wards = taxiduck.init(tmp_path / "wards", f"polygons:{tmp_path / 'wards.geojson'}#id")
    assert "PULocationID" in refusal(wards, [{"pickup_at": GOOD["pickup_at"], "PULocationID": 1}])
    receive(wards.store, [GOOD], service="ids")
    wards.add_trips([POINT], service="points")
    assert rows(wards, "SELECT service, pickup_area FROM trips ORDER BY 1") == [("ids", "1"), ("points", "1")]


ODD = [
    *(
        None,
        True,
        0,
        -1,
        264,
        2**63,
        10**30,
        1e308,
        -1e308,
        5e-324,
        9.9e8,
        -9.9e8,
        0.5,
        40.75,
        -73.98,
        1709298000,
        45352,
    ),
    *(
        "",
        " ",
        "\0",
        "\ud800",
        "'",
        '"',
        "{0}",
        "\\",
        "%s",
        "nan",
        "inf",
        "infinity",
        "epoch",
        "1e999",
        "٣",
        "1,234",
        "²",
    ),
    *("0001-01-01T00:00:00+14:00", "9999-12-31 23:59:59", "294247-01-10 04:00", "1970-01-02 00:00", "08:00", "25:61"),
    *("2024-03-10 02:30", "2024-03-01 08:09:10.123456789", "2024-03-01 08:00 Mars/Base", "13/03/24 8 PM", "20240301"),
    *("completed", "cancelled", "[[-73.9,40.7],[-73.8,40.8]]", [], {}, [1], {"a": {"": 1}}),
]
KEYS = [
    *NAMES,
    "",
    "#",
    "rowid",
    "position",
    "cells",
    "Pickup_At",
    "pickup_at_utc",
    "date",
    "time",
    "lat",
    "count",
    "am_pm",
]
KEYS += ["lpep_pickup_datetime", "hvfhs_license_num", "request_source", "VendorID", "duration", "\0", "\ud800", 'a"b']
VALUES = st.sampled_from(ODD) | st.text(max_size=8) | st.integers() | st.floats()
CHANGES = st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3)


@pytest.mark.parametrize(("areas", "good"), [("zone", GOOD), ("geohash:6", POINT)])
def test_any_json_is_refused_clearly_or_else_ingested(tmp_path, areas, good):
    workspace, taken = taxiduck.init(tmp_path / "city", areas), []

    @settings(max_examples=30, suppress_health_check=list(HealthCheck))
    @given(
        st.lists(CHANGES, min_size=1, max_size=2), st.sampled_from([1, 1, 10]), st.sampled_from([None, "Asia/Tokyo"])
    )
    def send(changes, copies, timezone):
        trips = [good | change | {"serial": len(taken)} for change in changes] * copies
        try:
            taken.append(receive(workspace.store, trips, service="taxi", timezone=timezone).trips)
        except UsageError as error:
            assert_is_clear(str(error), workspace)

    send()
    assert ingest_received(workspace.store) == sum(taken) > 0
    assert not refused_files(workspace.path)
    assert value(workspace, "SELECT count(*) FROM trips") > 0
