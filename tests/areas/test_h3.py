"""Hexagons against the h3 library."""

import random
from collections import Counter
from datetime import datetime, timedelta

import h3
import polars as pl
import pytest

import taxiduck
from support import rows
from support.points import outlines_of, scattered, write_points
from taxiduck.areas import Place, parse_scheme

DAY = datetime(2015, 1, 1)


def test_ids_become_their_parents_and_only_cells_are_ids(city):
    draw, pentagons = random.Random(0), h3.get_pentagons(6)
    cells = [h3.latlng_to_cell(draw.uniform(-90, 90), draw.uniform(-180, 180), draw.randrange(16)) for _ in range(300)]
    cells += [child for cell in pentagons for child in h3.cell_to_children(cell, 8)]
    damaged = [h3.int_to_str(h3.str_to_int(cell) ^ 1 << draw.randrange(60)) for cell in cells * 5]
    written = {text: text for text in [*cells, *damaged, "", "132", "dr5ru7", "z" * 15, "9" * 18, "-" + "1" * 17]}
    written |= {spell(cell): cell for cell in cells[:50] for spell in (str.upper, lambda c: f" {h3.str_to_int(c)}")}
    with city.store.session() as session:
        session.register("cases", pl.DataFrame({"id": list(written)}))
        for resolution in (0, 8, 15):
            scheme = parse_scheme(f"h3:{resolution}")
            found = session.rows(
                f"select id, {scheme.code_text} from (select id, {scheme.code(Place('id'))} as code from cases)"
            )
            assert dict(found) == {
                text: h3.cell_to_parent(cell, resolution)
                if cell.isalnum()
                and len(cell) == 15
                and h3.is_valid_cell(cell)
                and h3.get_resolution(cell) >= resolution
                else None
                for text, cell in written.items()
            }


def test_points_centres_neighbours_and_outlines_through_feeds_and_rebuilds(tmp_path):
    points, end = scattered(400), (40.64, -73.78)
    bad = [(0.0, 0.0), (float("nan"), -74.0), (None, None), (45.0, -74.0), (1e308, 1e308)]
    city = taxiduck.init(tmp_path / "city", areas="geohash:6")
    city.ingest(write_points(tmp_path / "a.parquet", bad + points, ends=[(0.0, 0.0)] * 6 + [end] * 399))
    city.rebuild(areas="h3:8")

    cells = [h3.latlng_to_cell(*point, 8) for point in points]
    areas = {*cells, h3.latlng_to_cell(*end, 8)}
    assert sorted(rows(city, "select pickup_lat, pickup_area from trips")) == sorted(
        (lat, cell) for (lat, _), cell in zip(points, cells, strict=True)
    )
    assert dict(rows(city, "select area, sum(pickups) from demand group by 1")) == Counter(cells)
    assert rows(city, "select reason, rows_rejected from rejections") == [("unknown_area", len(bad))]
    assert rows(city, "select count(dropoff_area), count(dropoff_lat) from trips") == [(399, 399)]
    assert set(rows(city, "select area, lat, lon from areas")) == {(a, *h3.cell_to_latlng(a)) for a in areas}
    assert set(rows(city, "from neighbours")) == {(a, b) for a in areas for b in areas if h3.are_neighbor_cells(a, b)}
    assert {area: shape.exterior.coords[:-1] for area, shape in outlines_of(city).items()} == {
        area: [corner[::-1] for corner in h3.cell_to_boundary(area)] for area in areas
    }

    later = scattered(100, (40.85, -73.9))
    city.ingest(write_points(tmp_path / "b.csv", later, day=2), feed=True)
    assert set(outlines_of(city)) == areas | {h3.latlng_to_cell(*point, 8) for point in later}
    city.remove("a.parquet")
    assert set(outlines_of(city)) == {h3.latlng_to_cell(*point, 8) for point in later}
    city.rebuild(areas="geohash:5")
    assert rows(city, "select distinct length(area) from areas") == [(5,)]


def test_counts_trips_and_signals_that_carry_ids(tmp_path):
    parent = h3.latlng_to_cell(40.75, -73.98, 7)
    one, other = h3.cell_to_children(parent, 8)[:2]
    finer = h3.cell_to_children(one, 10)[:2]
    slots = [DAY + timedelta(hours=n) for n in range(24)]
    tables = {
        "counts": [
            {"h3_index": area, "slot": slot, "pickups": 2} for slot in slots for area in (*finer, other, parent)
        ],
        "trips": [
            {"pickup_at": DAY + timedelta(days=1, seconds=n * n), "pickup_h3": h3.str_to_int(finer[n % 2])}
            for n in range(290)
        ],
        "signals": [
            {"name": name, "area": area, "slot": DAY, "value": 10}
            for name, area in (("coarse", parent), ("fine", finer[0]), ("fine", finer[1]))
        ],
    }
    for name, table in tables.items():
        pl.DataFrame(table).write_parquet(tmp_path / f"{name}.parquet")
    city = taxiduck.init(tmp_path / "city", areas="h3:8", step="1h")
    city.ingest(tmp_path / "counts.parquet", tmp_path / "trips.parquet")
    city.ingest(tmp_path / "signals.parquet", signal="count")

    assert dict(rows(city, "select area, sum(pickups) from demand group by 1")) == {one: 96 + 290, other: 48}
    assert set(rows(city, "select name, area, value from signals")) == {
        ("coarse", one, 5),
        ("coarse", other, 5),
        ("fine", one, 20),
    }
    assert rows(city, f"select km from distances where origin = '{one}' and destination = '{other}'") == [
        (pytest.approx(1.3 * h3.great_circle_distance(h3.cell_to_latlng(one), h3.cell_to_latlng(other))),)
    ]
