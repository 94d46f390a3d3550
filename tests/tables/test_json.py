import gzip
import json

import pytest

from taxiduck.errors import TaxiduckError
from taxiduck.tables.geojson import is_shape_file

FEATURES = {"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"timestamp": 1}}]}
TRIPS = [
    {"at": "2024-05-13T08:09:00+02:00", "start": None, "route": FEATURES, "note": 'a "b",\nc'},
    {"start": {"lat": 34.05, "lng": -118}, "at": 1715584140000, "shared": True, "fare": float("nan")},
]
COLUMNS = {
    "at": ("2024-05-13T08:09:00+02:00", "1715584140000"),
    "route.type": ("FeatureCollection", None),
    "route.features": (json.dumps(FEATURES["features"]), None),
    "note": ('a "b", c', None),
    "start.lat": (None, "34.05"),
    "start.lng": (None, "-118"),
    "shared": (None, "true"),
    "fare": (None, None),
}
LINES = "\n".join(map(json.dumps, TRIPS))
SAVED = {
    "a list": json.dumps(TRIPS),
    "an indented list": json.dumps(TRIPS, indent=2),
    "wrapped": json.dumps({"count": 2, "errors": [], "rides": TRIPS}),
    "mds 1": json.dumps({"version": "1.2.0", "data": {"trips": TRIPS}, "links": [{"next": None}]}, indent=1),
    "pages": "\n".join(json.dumps({"trips": [trip]}) for trip in TRIPS),
    "lines": LINES,
    "indented objects": "\n".join(json.dumps(trip, indent=1) for trip in TRIPS),
}


def columns(table):
    rows = table.session.rows(f"SELECT {', '.join(table.text(name) for name in table.types)} FROM {table.scan}")
    return dict(zip(table.types, zip(*rows, strict=True), strict=True))


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(opened, tmp_path, way):
    assert columns(opened(SAVED[way].encode(), "trips.json")) == COLUMNS
    assert not is_shape_file(tmp_path / "trips.json")
    assert columns(opened(gzip.compress(SAVED[way].encode()), "trips.json.gz")) == COLUMNS


def test_a_bad_line_costs_only_itself_and_a_late_key_is_kept(opened):
    lines = ['{"at": 1, "cu', *['{"at": 1}'] * 30_000, "", "7", '{"at": 1, "tip": 2}', '{"at"']
    table = opened("\r\n".join(lines).encode(), "trips.txt")
    counts = f"SELECT count(*), count_if({table.broken}), sum({table.number('tip')}) FROM {table.scan}"
    assert table.session.rows(counts) == [(30_004, 3, 2)]


def test_a_list_inside_the_only_line_is_not_the_table(opened):
    assert list(opened(b'{"at": 1, "stops": [{"at": 2}]}\n', "trips.jsonl").types) == ["at", "stops"]


def test_documents_that_are_refused(opened):
    for cut in (b'[{"at": 1}, {"at"', b'[{"at": 1},\n', b'{"trips": [{"at": 1}]', b'[{"at": ' + b"[" * 100_000):
        with pytest.raises(TaxiduckError, match="not valid JSON"):
            opened(cut)
    two = json.dumps({"cabs": [{"id": 1}], "rides": TRIPS}).encode()
    with pytest.raises(TaxiduckError, match=r"'cabs', 'rides'.*--sheet"):
        opened(two)
    assert columns(opened(two, sheet="rides")) == COLUMNS


@pytest.mark.parametrize("document", [FEATURES, FEATURES["features"][0], {"name": "a {", **FEATURES}])
def test_geojson_is_shapes(tmp_path, document):
    for sort_keys in (False, True):
        (tmp_path / "areas.json").write_text(json.dumps(document, sort_keys=sort_keys), encoding="utf-16")
        assert is_shape_file(tmp_path / "areas.json")


def test_a_feed_may_send_an_empty_list(city, tmp_path):
    (tmp_path / "none.json").write_text('{"trips": []}')
    assert city.ingest(tmp_path / "none.json", feed=True).is_empty()
    with pytest.raises(TaxiduckError, match="it has no rows"):
        city.ingest(tmp_path / "none.json")


@pytest.mark.parametrize(
    "lists", [{"route": [{"lat": 1}, {"lat": 2}]}, {"tags": []}, {"stops": [{"x": 1}], "fees": [{"x": 2}]}]
)
def test_a_file_of_one_trip_keeps_it_whatever_lists_it_holds(opened, lists):
    trip = {"pickup": {"at": "2024-05-13 08:00"}, **lists}
    assert columns(opened(json.dumps(trip).encode()))["pickup.at"] == ("2024-05-13 08:00",)
    answer = {"query": {"pickup_area": 132}, "results": [trip, trip]}
    assert columns(opened(json.dumps(answer).encode()))["pickup.at"] == ("2024-05-13 08:00",) * 2


def test_an_object_that_may_be_a_trip_or_a_wrapper(opened):
    document = json.dumps({"area": "A", "start_time": "2024-05-13", "data": [{"trips": 1}, {"trips": 2}]}).encode()
    with pytest.raises(TaxiduckError, match="--sheet data"):
        opened(document)
    assert columns(opened(document, sheet="data"))["trips"] == ("1", "2")


def test_no_other_list_is_read_in_place_of_the_one_that_is_named(opened):
    with pytest.raises(TaxiduckError, match="--sheet names 'records'"):
        opened(json.dumps({"fields": [{"id": "at"}], "records": [["2024-05-13"]]}).encode(), "t.json", sheet="records")
