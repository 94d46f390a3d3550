import json

import pytest
import shapely

import taxiduck
from support.points import scattered, write_points

# Clockwise, which RFC 7946 does not allow, with a hole and in two parts.
SHAPES = {
    "007": shapely.Polygon(
        shapely.box(-74.0, 40.73, -73.98, 40.77, ccw=False).exterior,
        [shapely.box(-73.995, 40.74, -73.99, 40.75).exterior],
    ),
    "b": shapely.MultiPolygon([shapely.box(-73.98, 40.73, -73.97, 40.77), shapely.box(-73.965, 40.73, -73.96, 40.77)]),
}


def write_shapes(path, shapes):
    features = [
        {"type": "Feature", "properties": {"id": area, "name": f"Área {area}"}, "geometry": shape.__geo_interface__}
        for area, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture
def shapes():
    return SHAPES


@pytest.fixture
def drawn(tmp_path):
    """Makes a workspace of these polygons."""
    return lambda shapes: taxiduck.init(
        tmp_path / "drawn", f"polygons:{write_shapes(tmp_path / 's.geojson', shapes)}#id"
    )


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Two polygons and two days of trips, in New York's time. Tests only read it."""
    folder = tmp_path_factory.mktemp("exports")
    made = taxiduck.init(folder / "town", f"polygons:{write_shapes(folder / 'shapes.geojson', SHAPES)}#id", "1h")
    made.ingest(write_points(folder / "trips.parquet", scattered(400), days=2))
    return made
