"""The view area_outlines, and GeoJSON, against shapely and the libraries that define the cells."""

import json
import logging

import h3
import numpy as np
import pandas as pd
import pygeohash
import pytest
import shapely

import taxiduck
from support.oldest_duckdb import needs_oldest_duckdb, oldest_client_rows
from support.points import scattered, write_points
from taxiduck.workspace.checksums import name_by_checksum

POINTS = scattered(60)


def viewed(workspace):
    rows = workspace.sql("select area, outline from area_outlines").rows()
    assert len(rows) == len(dict(rows))
    return {area: shapely.from_wkt(outline) for area, outline in rows}


def features(path):
    collection = json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert collection.keys() == {"type", "features"} and collection["type"] == "FeatureCollection"
    return collection["features"]


def hexagon(area):
    return shapely.geometry.shape(h3.cells_to_geo([area]))


def geohash_box(area):
    box = pygeohash.get_bounding_box(area)
    return shapely.box(box.min_lon, box.min_lat, box.max_lon, box.max_lat)


@pytest.mark.parametrize("centre", [(-73.9, 40.7), (0, 0), (151.2, -33.9)])
def test_polygons_with_holes_and_parts_keep_every_bit(drawn, centre):
    draw, expected = np.random.default_rng(0), {}
    for number in range(12):
        discs = shapely.buffer(shapely.points(centre + draw.normal(0, 0.02, (1 + 3 * number, 2))), 0.01, quad_segs=3)
        holes = shapely.buffer(shapely.centroid(discs[:number]), 0.001, quad_segs=1)
        expected[f"a{number}"] = shapely.union_all(discs).difference(shapely.MultiPolygon(list(holes)).buffer(0))
    expected["tiny"] = shapely.box(centre[0], centre[1], centre[0] + 1e-5, centre[1] + 3e-7)
    found = viewed(drawn(expected))

    assert {shape.geom_type for shape in expected.values()} == {"Polygon", "MultiPolygon"}
    assert {area: shape.wkb for area, shape in found.items()} == {area: shape.wkb for area, shape in expected.items()}


@pytest.mark.parametrize(("areas", "known"), [("geohash:6", geohash_box), ("h3:8", hexagon), ("grid:500m", None)])
def test_each_cell_holds_its_own_trips(tmp_path, areas, known):
    city = taxiduck.init(tmp_path / "city", areas, "1h")
    city.ingest(write_points(tmp_path / "trips.parquet", POINTS))
    shapes, points = viewed(city), shapely.points([(lon, lat) for lat, lon in POINTS])
    query = "select area, sum(pickups) as pickups from demand group by area"

    assert {area: shape.contains(points).sum() for area, shape in shapes.items()} == dict(city.sql(query).rows())
    assert not known or all(shapely.hausdorff_distance(shape, known(area)) < 1e-12 for area, shape in shapes.items())
    written = features(city.export(query, tmp_path / "cells.geojson"))
    assert len(written) == len(shapes)
    for feature in written:
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.exterior.is_ccw and shape.contains(points).sum() == feature["properties"]["pickups"]


def test_hexagons_that_were_stored_without_outlines_gain_them(tmp_path):
    city = taxiduck.init(tmp_path / "city", "h3:8", "1h")
    city.ingest(write_points(tmp_path / "trips.parquet", POINTS))
    expected = viewed(city)
    with city.store.write() as transaction:
        [key] = transaction.manifest.tables["cells"]
        transaction.session().sql("select * exclude (outline) from stored.cells").to_parquet(
            str(path := city.path / "store" / "cells" / "earlier.parquet")
        )
        transaction.put_file("cells", key, name_by_checksum(path, "0" * 8))
    assert city.sql("select count(outline) from stored.cells").item() == 0

    city.rebuild()
    assert expected and viewed(city) == expected


@needs_oldest_duckdb
def test_the_oldest_supported_client_gets_the_same_outlines(catalog, drawn, shapes):
    outlines = oldest_client_rows(drawn(shapes), "select area, outline from area_outlines")

    assert {area: shapely.from_wkt(outline) for area, outline in outlines} == shapes


def test_geojson_is_wound_as_the_standard_asks_and_counts_rows_without_a_place(town, shapes, tmp_path, caplog):
    query = """
        from (values ('007', 1.5, [1, 'nan'::double]), ('b', 'inf'::double, []), ('gone', 0, null), ('gone', 0, null),
            (null, 2, null)) as rows(Area, "the ""value"" NaN", list)
    """
    with caplog.at_level(logging.WARNING):
        holed, parted, *unplaced = features(town.export(query, tmp_path / "out.geojson"))

    assert holed["properties"] == {"Area": "007", 'the "value" NaN': 1.5, "list": [1, None]}
    assert parted["properties"]['the "value" NaN'] is None
    polygon = shapely.geometry.shape(holed["geometry"])
    assert polygon.equals(shapes["007"]) and polygon.exterior.is_ccw and not polygon.interiors[0].is_ccw
    assert shapely.geometry.shape(parted["geometry"]).equals(shapes["b"])
    assert [feature["geometry"] for feature in unplaced] == [None] * 3
    assert "3 of 5" in caplog.text and "gone, NULL" in caplog.text
    assert features(town.export("from areas where false", tmp_path / "out.geojson")) == []


def test_ids_that_a_frame_holds_as_numbers_find_their_shapes(drawn, shapes, tmp_path):
    path = drawn({"74": shapes["b"]}).export(pd.DataFrame({"area": [74, None]}), tmp_path / "out.geojson")
    assert [feature["geometry"] is None for feature in features(path)] == [False, True]


def test_geojson_needs_an_area_and_shapes(town, city, cli, tmp_path):
    path = tmp_path / "out.geojson"
    no_area = cli("-w", town.path, "sql", "select 1 as origin", "--output", path)
    no_shapes = cli("-w", city.path, "sql", "select '74' as area", "--output", path)

    assert no_area.exit_code == 2 and "a column called area" in no_area.stderr
    assert no_shapes.exit_code == 1 and "taxi_zones.zip" in no_shapes.stderr
    assert not list(tmp_path.glob("*out.geojson*"))
