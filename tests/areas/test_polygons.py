"""Shape files, and matching points to them."""

import json
import subprocess
import sys
import zipfile

import duckdb
import numpy as np
import pyproj
import pytest
import shapefile
import shapely

import taxiduck
from support import rows, steady_trips, value, write
from support.points import outlines_of, scattered, write_points
from taxiduck.areas import shape_files
from taxiduck.areas.matching import Matcher

BOXES = [shapely.box(-74.0, 40.73, -73.98, 40.77), shapely.box(-73.98, 40.73, -73.96, 40.77)]
FEET = pyproj.Transformer.from_crs(4326, 2263, always_xy=True)
POINTS = scattered(200)
WEST = sum(lon < -73.98 for _, lon in POINTS)


def geojson(path, geometries=BOXES, records=({"code": "west"}, {"code": "east's"})):
    features = [
        {"type": "Feature", "properties": record, "geometry": shapely.geometry.mapping(geometry)}
        for geometry, record in zip(geometries, records, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def zipped_zones(path, parts=("shp", "shx", "dbf", "prj")):
    with shapefile.Writer(path.with_suffix(""), encoding="cp1252") as writer:
        writer.field("LocationID", "N")
        writer.field("zone", "C")
        for number, box in enumerate(BOXES, 1):
            writer.shape(shapely.transform(box, FEET.transform, interleaved=False))
            writer.record(number, f"Café {number}")
    path.with_suffix(".prj").write_text(pyproj.CRS(2263).to_wkt("WKT1_ESRI"))
    with zipfile.ZipFile(path, "w") as archive:
        for part in parts:
            archive.write(path.with_suffix(f".{part}"), f"taxi_zones/taxi_zones.{part}")
    return path


def pickups(workspace):
    return dict(rows(workspace, "select area, sum(pickups) from demand group by 1"))


@pytest.mark.parametrize("seed", range(3))
def test_matching_agrees_with_brute_force(seed):
    draw = np.random.default_rng(seed)
    middles = shapely.points(draw.uniform(0, 0.02, (60, 2)) + np.array([-74, 40.7]))
    discs = shapely.buffer(middles, draw.uniform(1e-4, 2e-3, 60), quad_segs=2)
    polygons = np.array([*discs[:40], *shapely.difference(discs[40:50], shapely.buffer(middles[40:50], 9e-5))])
    polygons[:10] = shapely.union(polygons[:10], discs[50:])
    lon, lat = (draw.uniform(-0.003, 0.023, (3000, 2)) + np.array([-74, 40.7])).T

    flat = shapely.transform(shapely.segmentize(polygons, 2e-4), FEET.transform, interleaved=False)
    feet = shapely.distance(shapely.points(*FEET.transform(lon, lat))[:, None], flat[None, :])
    expected = np.where(feet.min(axis=1) <= 200, feet.argmin(axis=1), -1)
    assert ((feet.min(axis=1) > 50) & (expected >= 0)).sum() > 100
    assert Matcher(polygons).match(lon, lat).tolist() == expected.tolist()


def test_a_point_takes_a_polygon_within_200_feet(tmp_path):
    beyond = [pyproj.Geod(ellps="WGS84").fwd(-73.96, 40.75, 90, feet * 0.3048)[1::-1] for feet in (199, 201)]
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{geojson(tmp_path / 'a.geojson')}")
    city.ingest(write_points(tmp_path / "a.parquet", [*POINTS, *beyond, (np.nan, np.inf), (None, None)]))

    assert pickups(city) == {"west": WEST, "east's": 201 - WEST}
    assert rows(city, "select row, reason from rejected_trips order by 1") == [
        (row, "unknown_area") for row in (202, 203, 204)
    ]
    assert value(city, "select bool_and((pickup_area = 'west') = (pickup_lon < -73.98)) from trips")


def test_attributes_become_columns_in_a_plain_client(tmp_path, catalog):
    records = [
        {"code": "a", "Name": "A", "people": 5, "lat": "x", 'odd "one"': [1]},
        {"code": "b", "Name": "B", "people": 7},
    ]
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{geojson(tmp_path / 'a.geojson', records=records)}")
    with duckdb.connect(city.path / "taxiduck.duckdb", read_only=True) as client:
        query = 'select area, name, round(lon, 6), people, own_lat, "odd ""one""" from areas order by 1'
        assert client.sql(query).fetchall() == [("a", "A", -73.99, 5, "x", "[1]"), ("b", "B", -73.97, 7, None, None)]
        assert client.sql("from neighbours order by 1").fetchall() == [("a", "b"), ("b", "a")]
    assert outlines_of(city)["b"].equals(BOXES[1])


def test_ids_are_numbered_or_chosen_and_merged(tmp_path):
    file = geojson(tmp_path / "a.geojson", records=[{"ward": "x", "people": 1}, {"ward": "x", "people": 2}])
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{file}")
    assert rows(city, "select area, people from areas order by 1") == [("1", 1), ("2", 2)]
    city.rebuild(areas=f"polygons:{file}#ward")
    assert rows(city, "select area, people, round(lon, 6) from areas") == [("x", None, -73.98)]


def test_rebuilding_in_every_direction_without_the_original_trips(tmp_path):
    districts, trips = geojson(tmp_path / "a.geojson"), write_points(tmp_path / "trips.csv", POINTS)
    city = taxiduck.init(tmp_path / "city", areas="geohash:5")
    city.ingest(trips)
    city.ingest(zipped_zones(tmp_path / "zones.zip"))
    by_geohash = pickups(city)
    trips.unlink()

    for areas in ("zone", "given"):
        city.rebuild(areas=areas)
        assert pickups(city) == {"1": WEST, "2": 200 - WEST}
    assert rows(city, "select name from areas order by 1") == [("Café 1",), ("Café 2",)]
    city.rebuild(areas=f"polygons:{districts}")
    districts.unlink()
    city.rebuild(step="1h")
    assert pickups(city) == {"west": WEST, "east's": 200 - WEST}
    city.rebuild(areas="grid:1km")
    assert sum(pickups(city).values()) == 200
    city.rebuild(areas="geohash:5")
    assert pickups(city) == by_geohash


def test_zones_need_their_shapes_for_coordinates(city, tmp_path):
    trips = write_points(tmp_path / "trips.parquet", POINTS)
    with pytest.raises(taxiduck.TaxiduckError, match="fetch zones"):
        city.ingest(trips)
    with pytest.raises(taxiduck.TaxiduckError, match="not TLC's zones"):
        city.ingest(geojson(tmp_path / "a.geojson"))
    city.ingest(trips, zipped_zones(tmp_path / "zones.zip"))
    assert pickups(city) == {"1": WEST, "2": 200 - WEST}


@pytest.mark.parametrize("areas", ["geohash:1", "grid:500m", "polygons:{}"])
def test_zone_ids_are_not_mistaken_for_other_areas(tmp_path, areas):
    numbered = geojson(tmp_path / "a.geojson", records=[{"id": 1}, {"id": 2}])
    city = taxiduck.init(tmp_path / "city", areas=areas.format(numbered))
    with pytest.raises(taxiduck.TaxiduckError, match="no coordinates"):
        city.ingest(write(tmp_path / "a.parquet", steady_trips("2024-01-01", "2024-01-02")))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "cannot be read"),
        (lambda path: path.write_text('{"type": "FeatureCollection", "features": [{"geo'), "not a valid"),
        (lambda path: path.write_text('{"type": "FeatureCollection", "features": [1]}'), "not a valid"),
        (lambda path: path.write_text('{"type": "FeatureCollection", "features": []}'), "no polygons"),
        (lambda path: path.write_text("[]"), "not GeoJSON"),
        (lambda path: geojson(path, shapely.centroid(BOXES)), "no polygons"),
        (lambda path: geojson(path, shapely.transform(BOXES, lambda xy: xy[:, ::-1])), "latitude first"),
        (lambda path: zipped_zones(path, ("shp", "dbf")), "no projection"),
        (lambda path: zipped_zones(path, ("shp", "prj")), ".dbf"),
    ],
)
def test_a_bad_shape_file_is_named_and_leaves_room_to_try_again(cli, tmp_path, make, message):
    make(tmp_path / "bad.data")
    result = cli("init", tmp_path / "city", "--areas", f"polygons:{tmp_path / 'bad.data'}")
    assert result.exit_code == 1 and "bad.data" in result.output and message in result.output
    assert cli("init", tmp_path / "city").exit_code == 0


def test_a_huge_shape_file_is_refused_unread(city, tmp_path):
    with (tmp_path / "huge.geojson").open("wb") as file:
        file.truncate(shape_files.MAX_BYTES + 1)
    with pytest.raises(taxiduck.TaxiduckError, match="limit for shapes"):
        city.rebuild(areas=f"polygons:{tmp_path / 'huge.geojson'}")


def test_queries_import_no_geometry(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{geojson(tmp_path / 'a.geojson')}")
    command = [sys.executable, "-X", "importtime", "-m", "taxiduck", "-w", city.path, "sql", "from areas"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "duckdb" in imports and "shapely" not in imports and "numpy" not in imports


@pytest.mark.parametrize("name", ["taxi_zones.zip", "taxi_zones.geojson"])
def test_tlc_zones_get_their_true_ids(shared, city, name):
    city.ingest(shared / "zones" / name)
    shapes = outlines_of(city)
    assert set(shapes) == set(map(str, range(1, 264)))
    for item in shapefile.Reader(shared / "zones" / "taxi_zones.zip").iterShapeRecords():
        inside = shapely.geometry.shape(item.shape).representative_point()
        lon, lat = FEET.transform(inside.x, inside.y, direction="INVERSE")
        assert shapely.intersects_xy(shapes[str(item.record.OBJECTID)], lon, lat)
