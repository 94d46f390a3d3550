"""Geohashes against pygeohash, and grids against geodesic distances."""

import math
import random
from collections import Counter
from datetime import datetime, timedelta

import polars as pl
import pygeohash
import pyproj
import pytest
import shapely

import taxiduck
from support import rows, snapshot, value
from support.points import outlines_of, scattered, write_points


def test_the_macro_agrees_with_pygeohash_on_and_beside_edges(city):
    draw = random.Random(0)
    cases = [(lat, lon, 12) for lat in (-90.0, -5e-324, 0.0, 90.0) for lon in (-180.0, -0.0, 5e-324, 180.0)]
    for _ in range(1500):
        lat, lon, precision = draw.uniform(-90, 90), draw.uniform(-180, 180), draw.randint(1, 12)
        box = pygeohash.get_bounding_box(pygeohash.encode(lat, lon, precision))
        cases += [(lat, lon, precision), (box.min_lat, box.min_lon, precision), (box.max_lat, box.max_lon, precision)]
        cases.append((math.nextafter(box.max_lat, -90), math.nextafter(box.max_lon, -180), precision))
    with city.store.session() as session:
        session.register("cases", pl.DataFrame(cases, schema=["lat", "lon", "n"], orient="row"))
        found = session.rows("""
            select id, staging.geohash_from_text(id, n) = code
            from (select n, geohash(lat, lon, n) as id, geohash_code(lat, lon, n) as code from cases)
        """)
    assert found == [(pygeohash.encode(*case), True) for case in cases]


def test_the_macro_takes_literals_and_gives_null_off_the_globe(city):
    assert value(city, "select geohash(57.64911, 10.40744, 11)") == "u4pruydqqvj"
    bad = ["91, 0, 5", "0, -181, 5", "null, 0, 5", "'nan'::double, 0, 5", "0, 'inf'::double, 5", "0, 0, 0", "0, 0, 13"]
    assert rows(city, "select " + ", ".join(f"geohash({case})" for case in bad)) == [(None,) * len(bad)]


def test_geohash_demand_centres_neighbours_and_outlines(tmp_path):
    points, end = scattered(400), (40.64, -73.78)
    bad = [(0.0, 0.0), (math.nan, -74.0), (40.7, math.inf), (None, None), (40.7, 0.0), (45.0, -74.0), (1e308, 1e308)]
    city = taxiduck.init(tmp_path / "city", areas="geohash:6")
    city.ingest(write_points(tmp_path / "a.parquet", points + bad, ends=[end] * 399 + [(0.0, 0.0)] * 8))

    counts = Counter(pygeohash.encode(*point, 6) for point in points)
    cells = {*counts, pygeohash.encode(*end, 6)}
    assert dict(rows(city, "select area, sum(pickups) from demand group by 1")) == counts
    assert rows(city, "select reason, rows_rejected from rejections") == [("unknown_area", len(bad))]
    assert rows(city, "select count(*), count(dropoff_area), count(dropoff_lat) from trips") == [(400, 399, 399)]
    assert set(rows(city, "select area, lat, lon from areas")) == {(c, *pygeohash.decode_exactly(c)[:2]) for c in cells}
    shapes = outlines_of(city)
    touching = [(a, b) for a in sorted(cells) for b in sorted(cells) if shapes[a].touches(shapes[b])]
    assert rows(city, "from neighbours order by all") == touching != []


@pytest.mark.parametrize(
    ("centre", "zone"), [((35.68, 139.76), "Asia/Tokyo"), ((51.5, 0.001), "Europe/London"), ((-33.9, 151.2), "UTC")]
)
def test_grid_cells_are_500_m_and_hold_their_points(tmp_path, centre, zone):
    city = taxiduck.init(tmp_path / "city", areas="grid:0.5km", timezone=zone)
    city.ingest(write_points(tmp_path / "a.parquet", scattered(200, centre)))
    city.ingest(write_points(tmp_path / "b.parquet", scattered(200, (centre[0] + 0.4, centre[1])), day=2))

    shapes = outlines_of(city)
    trips = rows(city, "select pickup_area, pickup_lon, pickup_lat from trips")
    assert len(trips) == 400 and all(shapely.intersects_xy(shapes[area], lon, lat) for area, lon, lat in trips)
    for area, lat, lon in rows(city, "select area, lat, lon from areas"):
        assert shapes[area].centroid.coords[0] == pytest.approx((lon, lat), abs=1e-9)
        assert pyproj.Geod(ellps="WGS84").line_lengths(*shapes[area].exterior.xy) == pytest.approx([500] * 4, rel=0.02)


@pytest.mark.parametrize(
    ("areas", "ours", "other"), [("geohash:6", "dr5ru7", "dr5ru"), ("grid:500m@41", "r29041c17844", "r1")]
)
def test_counts_name_cells_by_id(tmp_path, areas, ours, other):
    slots = [datetime(2024, 1, 1) + timedelta(minutes=30 * i) for i in range(6)]
    table = [{"area": area, "slot": slot, "pickups": 2} for slot in slots for area in (ours.upper(), other)]
    pl.DataFrame(table).write_parquet(tmp_path / "counts.parquet")
    city = taxiduck.init(tmp_path / "city", areas=areas)
    city.ingest(tmp_path / "counts.parquet")

    assert rows(city, "select area, sum(pickups) from demand group by 1") == [(ours, 12)]
    assert rows(city, "select round(lat), round(lon) from areas") == [(41, -74)]


@pytest.mark.parametrize(
    ("centre", "first", "message"),
    [
        ((-73.98, 40.75), False, "swapped"),
        ((-73.98, 40.75), True, "swapped"),
        ((41.88, -87.63), False, "workspace of its own"),
        ((212_000, 987_000), True, "degrees"),
    ],
)
def test_a_file_that_is_not_of_the_city_is_refused(tmp_path, centre, first, message):
    city = taxiduck.init(tmp_path / "city", areas="geohash:6")
    if not first:
        city.ingest(write_points(tmp_path / "a.parquet", scattered(50)))
    with pytest.raises(taxiduck.TaxiduckError, match=f"b.parquet.*{message}"):
        city.ingest(write_points(tmp_path / "b.parquet", scattered(50, centre), day=2))


def test_the_time_zone_shows_a_swap_that_is_still_on_land(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="grid:500m", timezone="Europe/Berlin")
    with pytest.raises(taxiduck.TaxiduckError, match="swapped"):
        city.ingest(write_points(tmp_path / "a.parquet", scattered(50, (13.4, 52.5))))


def test_a_file_of_only_zeros_loads_and_does_not_place_the_city(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="grid:500m")
    city.ingest(write_points(tmp_path / "zeros.parquet", [(0.0, 0.0)] * 20))
    city.ingest(write_points(tmp_path / "a.parquet", scattered(50)))
    assert rows(city, "select rows_read, rows_kept from sources order by 1") == [(20, 0), (50, 50)]


def test_tract_centres_on_a_fine_grid_bring_a_warning(tmp_path, caplog):
    city = taxiduck.init(tmp_path / "city", areas="grid:200m")
    city.ingest(write_points(tmp_path / "a.parquet", scattered(30) * 20))
    assert "centres of tracts" in caplog.text


def test_too_many_areas_times_slots_changes_nothing(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="geohash:12", step="1m")
    file = write_points(tmp_path / "a.parquet", scattered(15_000), days=30)
    before = snapshot(city.path)
    with pytest.raises(taxiduck.TaxiduckError, match="15,000 areas times 43,200 slots"):
        city.ingest(file)
    assert snapshot(city.path) == before


@pytest.mark.parametrize(
    "areas", ["geohash", "geohash:13", "h3", "h3:16", "grid", "grid:0m", "grid:5mi", "grid:1km@95", "polygons"]
)
def test_bad_settings_are_wrong_usage(cli, tmp_path, areas):
    result = cli("init", tmp_path / "city", "--areas", areas)
    assert result.exit_code == 2 and "as in" in result.output
