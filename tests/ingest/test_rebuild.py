"""A rebuild equals a fresh ingest of the same files. Set REBUILD_SEEDS to try more mixes of them."""

import gzip
import io
import json
import os
import random
import shlex
import shutil
import zipfile
from datetime import timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

import taxiduck
from support import at, between, hourly_pickups, rows, steady_trips, stored_pickups, trip, value, write
from taxiduck import TaxiduckError

FIXTURES = Path(__file__).parents[1] / "compatibility" / "fixtures"
SEEDS = range(int(os.environ.get("REBUILD_SEEDS", 3)))
FORMATS = [".parquet", ".parquet.gz", ".csv", ".csv.gz", ".zip", ".xlsx"]
VIEWS = "sources coverage demand demand_by_service od_flows trips rejected_trips areas"
TRIPS = steady_trips("2024-01-29", "2024-02-04", per_hour=8)
BAD_TRIPS = pl.DataFrame([trip("2009-01-01"), trip("2024-01-31", origin=264), trip("2024-02-01", total_amount=-5.0)])
PICKUP = pl.col("tpep_pickup_datetime")
HALF_HOUR = PICKUP.dt.truncate("30m")


def save_as(path, frame):
    if ".parquet" in path.name:
        frame.write_parquet(buffer := io.BytesIO())
        content = buffer.getvalue()
    else:
        content = frame.write_csv().encode()
    if path.suffix == ".xlsx":
        workbook = openpyxl.Workbook()
        for row in [frame.columns, *frame.with_columns(pl.col(pl.Datetime(time_zone="*")).cast(pl.String)).rows()]:
            workbook.active.append(row)
        workbook.save(path)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("rows.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def with_points(trips):
    """Zones 1, 2 and 3 are points 0.02 degrees apart."""
    return trips.with_columns(
        pickup_latitude=40.75,
        pickup_longitude=-74.01 + pl.col("PULocationID") / 50,
        dropoff_latitude=40.75,
        dropoff_longitude=-74.01 + pl.col("DOLocationID") / 50,
    )


def probes(trips):
    """A taxi for each trip: vacant, occupied and vacant again."""
    points = [
        with_points(trips).select(
            taxi=pl.int_range(pl.len()),
            time=PICKUP + timedelta(minutes=minute),
            lat=pl.col("pickup_latitude") + minute / 2000,
            lon="pickup_longitude",
            occupied=occupied,
        )
        for minute, occupied in ((-2, 0), (-1, 0), (0, 1), (1, 1), (2, 1), (3, 0), (4, 0), (4, 0))
    ]
    return pl.concat(points)


def weather(trips):
    hours = trips.select(time=PICKUP.dt.truncate("1h")).unique().sort("time")
    return hours.with_columns(**{"temperature_2m (°C)": pl.col("time").dt.hour() / 2, "precipitation (mm)": 0.5})


def counted(trips, **keys):
    return trips.group_by(**keys, slot=HALF_HOUR).len("trips").sort(pl.all())


TABLES = {
    "trips": with_points,
    "trips in UTC": lambda trips: with_points(trips).with_columns(pl.col(pl.Datetime).dt.replace_time_zone("UTC")),
    "trips, a sample": lambda trips: with_points(trips).gather_every(3),
    "trips, some bad": lambda trips: with_points(pl.concat([trips, BAD_TRIPS])),
    "feed": with_points,
    "weather": weather,
    "signals": lambda trips: counted(trips, name=pl.lit("visitors")).rename({"trips": "value"}),
}
WITH_IDS = TABLES | {
    "counts": lambda trips: counted(trips, area="PULocationID"),
    "flows": lambda trips: counted(trips, origin="PULocationID", destination="DOLocationID"),
    "lookup": lambda _: pl.DataFrame({"LocationID": [1, 2], "Borough": "Queens", "Zone": ["One", "Two"]}),
}
WITH_POINTS = TABLES | {"probes": probes}


def polygons(folder):
    boxes = {"west": shapely.box(-74, 40.7, -73.98, 40.8), "east": shapely.box(-73.98, 40.7, -73.94, 40.8)}
    features = [
        {"type": "Feature", "properties": {"id": name}, "geometry": shapely.geometry.mapping(box)}
        for name, box in boxes.items()
    ]
    (folder / "halves.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return f"polygons:{folder / 'halves.geojson'}"


def contents(workspace, kinds, but=()):
    views = [*VIEWS.split(), *{"weather", "signals"}.intersection(kinds)]
    with workspace.store.session() as session:
        return {view: session.frame(f"FROM {view} ORDER BY ALL").drop(but, strict=False) for view in views}


def assert_same(found, expected):
    for view, frame in expected.items():
        try:
            assert_frame_equal(found[view], frame)
        except AssertionError as error:
            raise AssertionError(f"{view} differs:\n{found[view]}\n{frame}") from error


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rebuild_equals_a_fresh_ingest(seed, tmp_path):
    draw = random.Random(seed)
    tables = WITH_POINTS if seed % 2 else WITH_IDS
    kinds = draw.choices(list(tables), [2 if kind in ("trips", "counts") else 1 for kind in tables], k=5)
    schemes = ["geohash:6", "grid:1km", polygons(tmp_path)] if seed % 2 else []
    schemes += ["zone", "given"] * ("probes" not in kinds)
    zones = ["America/New_York"] + ["America/Toronto", "America/Chicago"] * ("feed" not in kinds)
    choices = {"areas": schemes, "step": ["30m", "1h", "3h"], "timezone": zones}
    old = {setting: draw.choice(values) for setting, values in choices.items()}
    new = old | {setting: draw.choice(values) for setting, values in choices.items() if draw.random() < 0.7}
    rebuilt, fresh = taxiduck.init(tmp_path / "rebuilt", **old), taxiduck.init(tmp_path / "fresh", **new)

    exports, disposable = {}, set()
    for number, kind in enumerate(kinds):
        start = at("2024-01-29") + timedelta(hours=draw.randrange(0, 96, 3))
        stop = start + timedelta(hours=9 if kind == "feed" else draw.randrange(24, 72, 3))
        part = pl.DataFrame(TRIPS).filter(PICKUP.is_between(start, stop, "left"))
        path, copy = tmp_path / f"{number}{draw.choice(FORMATS)}", draw.random() < 0.4
        if copy and kind != "feed":
            path = exports.setdefault(kind.split(",")[0], path)  # later files of the kind overwrite it
        save_as(path, tables[kind](part))
        print(path.name, kind, start, stop, f"{copy=}")
        service = draw.choice(["cabs", "cabs", "cabs", "vans"])
        for workspace in (rebuilt, fresh):
            workspace.ingest(path, service=service, copy=copy, feed=kind == "feed")
        is_converted = kind == "probes" or (kind.startswith("trips") and path.suffix != ".parquet")
        if copy or kind == "feed" or (is_converted and new["timezone"] == old["timezone"]):
            disposable.add(path)
    for path in sorted(disposable):
        if draw.random() < 0.7:
            path.unlink()

    print(old, new)
    rebuilt.rebuild(**new)
    assert_same(contents(rebuilt, kinds), contents(fresh, kinds))


@pytest.mark.parametrize("table", [with_points, WITH_IDS["counts"]], ids=["trips", "counts"])
def test_a_converted_file_can_follow_another_of_its_kind(city, tmp_path, table):
    days = [pl.DataFrame(between(TRIPS, f"2024-02-0{day}", f"2024-02-0{day + 1}")) for day in (1, 2, 3)]
    names = ["a.csv", "b.parquet.gz", "c.csv"]
    city.ingest([save_as(tmp_path / name, table(day)) for name, day in zip(names, days, strict=True)])
    city.rebuild()
    assert stored_pickups(city) == hourly_pickups(between(TRIPS, "2024-02-01", "2024-02-04"))


def test_the_released_grid_workspace_rebuilds_to_the_same_views(tmp_path):
    grid = taxiduck.open(shutil.copytree(FIXTURES / "format-1-grid", tmp_path / "grid"))
    before = contents(grid, ["weather"], but="source")  # its paths are those from before it was moved
    grid.rebuild()
    assert before["trips"].height == before["demand"]["pickups"].sum() == 26 * 150
    assert_same(contents(grid, ["weather"], but="source"), before)


def night(tmp_path, number, name="export.parquet"):
    """A rolling export of the last three days, written at 03:17."""
    stop = at("2024-02-01 03:17") + timedelta(days=number)
    return write(tmp_path / name, between(TRIPS, str(stop - timedelta(days=3)), str(stop)))


def assert_holds(workspace, start, stop):
    expected = between(TRIPS, start, stop)
    assert [moment for (moment,) in rows(workspace, "select pickup_at from trips order by 1")] == [
        row["tpep_pickup_datetime"] for row in expected
    ]
    assert value(workspace, "select sum(trips) from od_flows") == len(expected)


def test_a_nightly_export_is_copied_from_the_night_that_asks_for_it(city, cli, tmp_path, caplog):
    export = night(tmp_path, 0)
    city.ingest(export)
    assert cli("-w", city.path, "ingest", export, "--copy").exit_code == 0
    for number in (1, 2):
        city.ingest(night(tmp_path, number))
    export.unlink()

    assert "overwritten" not in caplog.text
    assert [finding for finding in city.status() if finding.topic == "problem"] == []
    assert_holds(city, "2024-01-29 03:17", "2024-02-03 03:17")
    city.rebuild(areas="given", step="30m", timezone="America/Chicago")
    assert_holds(city, "2024-01-29 03:17", "2024-02-03 03:17")
    city.remove(export)
    assert "converted" not in city.store.manifest().tables


@pytest.mark.parametrize("has_backup", [True, False])
def test_a_blocked_rebuild_names_what_unblocks_it(city, cli, tmp_path, caplog, has_backup):
    city.ingest(night(tmp_path, 0))
    city.ingest(night(tmp_path, 1))
    assert "ingest it with --copy" in caplog.text
    city.ingest(tmp_path / "export.parquet", copy=True)
    city.ingest(night(tmp_path, 2))
    with pytest.raises(TaxiduckError, match="from 2024-01-29 to 2024-01-30") as refusal:
        city.rebuild()

    restore, remove = (shlex.split(command)[1:] for command in str(refusal.value).split("`")[1::2])
    arguments = [*restore[:-1], night(tmp_path, 0, "backup.parquet")] if has_backup else remove
    assert cli("-w", city.path, *arguments).exit_code == 0
    city.rebuild(step="30m")
    assert_holds(city, "2024-01-29 03:17" if has_backup else "2024-01-30 03:17", "2024-02-03 03:17")


def test_a_damaged_copy_is_made_again_while_the_file_is_there(city, tmp_path):
    def damage_the_copy():
        (city.path / city.store.manifest().tables["converted"]["source-1"]).write_bytes(b"PAR1")

    city.ingest(export := night(tmp_path, 0), copy=True)
    damage_the_copy()
    city.rebuild()
    export.unlink()
    assert_holds(city, "2024-01-29 03:17", "2024-02-01 03:17")
    damage_the_copy()
    with pytest.raises(TaxiduckError, match="stored copy cannot stand in"):
        city.rebuild()
