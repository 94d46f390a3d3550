from datetime import timedelta

import duckdb
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import taxiduck
from taxiduck.workspace.sql_files import read_sql

from .files import DAY, write_trips


def distances(flows, centres=()):
    """The view alone, over rows of (origin, destination, measured, km) and (area, lat, lon)."""
    connection = duckdb.connect()
    connection.execute("""
        CREATE SCHEMA staging;
        CREATE TABLE totals (origin TEXT, destination TEXT, measured INT, km DOUBLE);
        CREATE MACRO staging.pair_totals(until) AS TABLE FROM totals;
        CREATE TABLE areas (area TEXT, lat DOUBLE, lon DOUBLE);
    """)
    connection.executemany("INSERT INTO totals VALUES (?, ?, ?, ?)", flows)
    for centre in centres:
        connection.execute("INSERT INTO areas VALUES (?, ?, ?)", centre)
    connection.execute("".join(map(read_sql, ["staging.straight_km", "staging.distances_before", "distances"])))
    return {(origin, destination): km for origin, destination, km, _ in connection.sql("FROM distances").fetchall()}


def test_distances_answer_right_after_an_ingest(tmp_path):
    trips = [
        (1, 2, 2, 8),
        (1, 2, 4, 12),
        (1, 2, 400_000, 10),
        (1, 2, 0, 10),
        (2, 3, 5, 15),
        (3, 1, 20, 40),
        (1, 1, 1, 5),
    ]
    rows = [(DAY + timedelta(hours=hour, minutes=n), *trip) for hour in range(24) for n, trip in enumerate(trips)]
    workspace = taxiduck.init(tmp_path / "city", step="1h")
    workspace.ingest(write_trips(tmp_path / "green.parquet", rows))
    table = workspace.sql("SELECT origin || destination, round(km, 2), observed FROM distances ORDER BY ALL")
    assert table.rows() == [
        ("11", 1, True),
        ("12", 3, True),  # the absurd and the zero distance are left out
        ("13", 8, False),
        ("21", 25, False),
        ("22", 0, False),
        ("23", 5, True),
        ("31", 20, True),
        ("32", 23, False),
        ("33", 0, False),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_paths_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    size = 14
    linked = (rng.random((size, size)) < 0.04 + 0.1 * seed) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    np.fill_diagonal(linked, False)
    km = np.where(linked, rng.uniform(1, 9, (size, size)), 0)
    found = distances([(str(i), str(j), 2, 2 * km[i, j]) for i, j in np.argwhere(linked)])
    expected = np.where(linked, km, shortest_path(km))
    assert found == pytest.approx({(str(i), str(j)): value for (i, j), value in np.ndenumerate(expected)})


def test_without_centres_a_path_may_go_against_the_trips():
    found = distances([("a", "b", 1, 2), ("a", "c", 1, 3), ("x", "y", 1, 1), ("a", "x", 0, 0)])
    assert (found["b", "a"], found["b", "c"]) == (2, 5)
    assert ("a", "x") not in found


def test_centres_fill_in_where_there_is_no_path_and_bound_every_distance_from_below():
    tenth_of_a_degree = 11.1195
    centres = [("a", 40.0, -74), ("b", 40.1, -74), ("c", 40.2, -74)]
    found = distances([("a", "b", 1, 1), ("b", "c", 1, 12)], centres)
    assert found["c", "b"] == pytest.approx(1.3 * tenth_of_a_degree, abs=1e-3)
    assert found["a", "b"] == pytest.approx(tenth_of_a_degree, abs=1e-3)  # and not its one odd trip's km
    assert found["a", "c"] == pytest.approx(tenth_of_a_degree + 12, abs=1e-3)
