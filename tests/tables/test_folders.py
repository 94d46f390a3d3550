"""Folders that are partitioned as Hive does it, and Delta tables."""

import sys
from datetime import timedelta

import polars as pl
import pytest

from support import at, rows
from support.logs import hourly_counts
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.paths import expand


def trips(start, count=48, every=60, **columns):
    times = [at(start) + timedelta(minutes=every * n + n % 7) for n in range(count)]
    return pl.DataFrame({"pickup_at": times, "fare": 9.5, **columns})


def written(path, frame=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = trips("2024-05-13") if frame is None else frame
    frame.write_parquet(path) if path.suffix == ".parquet" else frame.write_csv(path)
    return path


def pickups(city):
    return dict(rows(city, "select area, sum(pickups)::int from demand group by all having sum(pickups) > 0"))


def test_folder_names_are_columns_unless_the_file_has_its_own(opened, tmp_path):
    table = opened(written(tmp_path / "Fare=1/stop=St%20Mary%27s%2FNorth/line=__HIVE_DEFAULT_PARTITION__/0.csv"))
    assert table.session.rows(f"SELECT DISTINCT fare, stop, line FROM {table.scan}") == [
        ("9.5", "St Mary's/North", None)
    ]


def test_what_is_one_table(tmp_path):
    zones = [written(tmp_path / f"z/zone={zone}/day={day}/000000_0") for zone in (1, 2) for day in (1, 2)]
    days = [written(tmp_path / f"d/date={day}/stand={stand}/0.csv") for day in (1, 2) for stand in (1, 2)]
    months = [written(tmp_path / f"m/service=green/year=2024/month={month}/0.parquet") for month in (1, 2)]
    assert expand([tmp_path / "z"])[0] == expand([tmp_path / "z/*/*/*"])[0] == expand(zones)[0] == [tmp_path / "z"]
    assert expand(zones[:1])[0] == zones[:1]
    assert expand([tmp_path / "d"])[0] == days
    assert expand([tmp_path / "d"], ["Stand"])[0] == [tmp_path / "d/date=1", tmp_path / "d/date=2"]
    assert expand([tmp_path / "m"])[0] == months
    only = written(tmp_path / "v/vendor=a/0.csv")
    assert (expand([only])[0], expand([tmp_path / "v"])[0]) == ([only], [tmp_path / "v"])


def test_a_folder_that_is_split_by_zone(city, tmp_path):
    folder = tmp_path / "trips"
    first = [written(folder / f"PULocationID={zone}/0.parquet") for zone in (132, 161)]
    written(folder / "PULocationID=7/0.csv", trips("2024-05-13 03:00", 2, every=30 * 60))
    city.ingest(*first)  # the same bytes
    assert pickups(city) == {"132": 48, "161": 48}

    city.ingest(folder, copy=True)
    assert pickups(city) == {"132": 48, "161": 48, "7": 2}
    (folder / "PULocationID=7").rename(folder / "PULocationID=8")
    assert [source.file_state() for source in city.store.manifest().sources] == ["changed"]
    city.ingest(folder)
    city.rebuild()
    assert pickups(city) == {"132": 48, "161": 48, "8": 2}


def test_a_file_is_read_in_place_unless_it_needs_its_folders_name(city, tmp_path):
    written(tmp_path / "t/year=2024/month=5/0.parquet", trips("2024-05-13", zone=132))
    times_of_day = trips("2024-05-15", 24, zone=161).with_columns(pl.col("pickup_at").dt.strftime("%I:%M %P"))
    written(tmp_path / "t/date=2024-05-15/0.parquet", times_of_day)
    city.ingest(tmp_path / "t", copy=False)
    assert [source.converted for source in city.store.manifest().sources] == [True, False]
    assert rows(city, "select min(pickup_at), count(*) from trips where pickup_area = '161'") == [
        (at("2024-05-15"), 24)
    ]


def test_a_delta_table_counts_only_its_current_rows(city, tmp_path, monkeypatch):
    deltalake = pytest.importorskip("deltalake")
    folder = tmp_path / "lake/trips"
    both = pl.concat([trips("2024-05-13", zone=132), trips("2024-05-15", zone=161)])
    deltalake.write_deltalake(folder, both.to_arrow(), partition_by=["zone"])
    city.ingest(tmp_path / "lake")
    assert pickups(city) == {"132": 48, "161": 48}

    deltalake.DeltaTable(folder).delete("zone = 132")
    assert expand([folder / "**/*.parquet", folder / "_delta_log/*"])[0] == [folder]
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "deltalake", None)
        with pytest.raises(TaxiduckError, match=r'pip install "\.\[delta\]"'):
            city.ingest(folder)
    settings = f"step = '1h'\n[refresh]\nwatch = ['{folder}']\nquiet_for = '0s'\ntrain = {{}}\n"
    (city.path / "taxiduck.toml").write_text(settings)
    city.refresh()
    assert pickups(city) == {"161": 48}
    assert rows(city, "select source, rows_read from sources") == [(str(folder), 48)]
    city.remove("trips")
    assert not city.store.manifest().sources


@pytest.mark.parametrize(
    ("marker", "name"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")]
)
def test_other_lakes_are_refused(opened, tmp_path, marker, name):
    written(tmp_path / "trips" / marker)
    written(tmp_path / "trips/data/0.parquet")
    [found], _ = expand([tmp_path / "**/*.parquet"])
    with pytest.raises(TaxiduckError, match=name):
        opened(found)


def test_only_notes_are_passed_over(tmp_path):
    data = ["licence_plates.txt", "licensed/a.csv", "licensed_2024.csv", "licenses.csv", "readmetrics.json"]
    for name in [*data, "LICENSE.txt", "LICENSE-MIT.txt", "Licence.txt", "README.txt", "readme_first.txt", "_x.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("a,b\n1,2\n")
    assert sorted(path.relative_to(tmp_path).as_posix() for path in expand([tmp_path])[0]) == data


@pytest.mark.parametrize("feed", [False, True])
def test_a_file_that_where_leaves_empty_replaces_its_earlier_reading(city, tmp_path, feed, caplog):
    written(tmp_path / "t/city=A/0.parquet", trips("2024-05-13", pickup_area=132))
    written(tmp_path / "t/city=B/0.parquet", trips("2024-05-13 00:20", 72, pickup_area=161))
    city.ingest(tmp_path / "t", feed=feed)
    if feed:
        city.ingest(tmp_path / "t", where="city = 'C'", feed=True)
        assert "leaves none" in caplog.text
    else:
        with pytest.raises(TaxiduckError, match="and 1 more: --where leaves none of the 120 rows"):
            city.ingest(tmp_path / "t", where="city = 'C'")
        assert rows(city, "select count(*) from trips") == [(120,)]
    caplog.clear()
    city.ingest(tmp_path / "t", where="city = 'A'", feed=feed)
    assert pickups(city) == {"132": 48} and "none of" not in caplog.text
    assert rows(city, "select reason, sum(rows_rejected) from rejections group by 1") == [("filtered", 72)]


@pytest.mark.parametrize(("key", "counted"), [("company", [0, 1, 2]), ("version", [2]), ("export_date", [2])])
def test_partitions_of_counts_add_up_unless_they_are_versions(city, tmp_path, caplog, key, counted):
    for seed in range(3):
        (folder := tmp_path / "lake" / f"{key}={seed}").mkdir(parents=True)
        hourly_counts(seed).write_csv(folder / "p.csv")
    city.ingest(tmp_path / "lake")
    assert rows(city, "select sum(pickups) from demand") == [(sum(hourly_counts(n)["pickups"].sum() for n in counted),)]
    assert ("most of their counts differ" in caplog.text) == (len(counted) == 1)
