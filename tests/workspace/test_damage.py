"""Stored files, models and settings that are damaged or lost, and files from a release with fewer columns."""

import json
import os
import shutil

import duckdb
import pytest

import taxiduck
from support import rows, steady_trips, value, write
from taxiduck.workspace import checksums as checksums
from taxiduck.workspace import sql_files


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-20])


def alter(path):
    content = path.read_bytes()
    path.write_bytes(content[:40] + bytes([content[40] ^ 1]) + content[41:])


def rot(path):
    """As a failing disk would: the file keeps its size and time."""
    stat = path.stat()
    path.write_bytes(path.read_bytes()[:4].ljust(stat.st_size - 8, b"\xff") + path.read_bytes()[-8:])
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def stored_file(city, table):
    return city.path / next(iter(city.store.manifest().tables[table].values()))


@pytest.mark.parametrize(
    ("harm", "word"), [(os.unlink, "missing"), (cut_short, "cut short"), (alter, "altered"), (rot, "altered")]
)
def test_a_damaged_file_is_named_and_never_gives_an_answer(busy, cli, harm, word):
    path = stored_file(busy, "demand")
    sound, total = path.read_bytes(), value(busy, "select sum(pickups) from demand")
    harm(path)

    for query in ("select sum(pickups) from demand", "select count(*) from demand", "from demand where area = '1'"):
        result = cli("-w", busy.path, "sql", query)
        assert result.exit_code == 1 and f"{path} is {word}" in result.stderr and "taxiduck rebuild" in result.stderr
    with pytest.raises(taxiduck.TaxiduckError, match=r"^The stored file .* `taxiduck rebuild`"):
        busy.forecast("historical-average")
    assert [str(path) in message for message in busy.store.damaged_files()] == [True]
    assert value(busy, "select count(*) from trips") == total

    path.write_bytes(sound)
    assert value(busy, "select sum(pickups) from demand") == total


def test_a_new_catalog_reports_a_damaged_file_until_it_is_restored(busy, catalog, tmp_path):
    def analyst(query):
        with duckdb.connect(busy.path / "taxiduck.duckdb", read_only=True) as connection:
            return connection.sql(query).fetchall()

    path = stored_file(busy, "forecasts")
    path.rename(tmp_path / "backup")
    (busy.path / "taxiduck.duckdb").unlink(missing_ok=True)
    taxiduck.open(busy.path)
    with pytest.raises(duckdb.Error, match="taxiduck rebuild"):
        analyst("from forecasts")
    assert analyst("select count(*) from demand") == [(3 * 15 * 24,)]

    (tmp_path / "backup").rename(path)
    taxiduck.open(busy.path)
    assert analyst("select count(*) from forecasts") == [(6,)]


def test_a_copy_is_checked_once_and_then_trusted(busy, tmp_path, monkeypatch):
    copy = taxiduck.open(shutil.copytree(busy.path, tmp_path / "copy", copy_function=shutil.copy))
    checked, checksum = [], checksums._checksum
    monkeypatch.setattr(checksums, "_checksum", lambda path: checked.append(path) or checksum(path))

    assert copy.store.damaged_files() == copy.store.damaged_files() == []
    assert len(checked) == sum(map(len, copy.store.manifest().tables.values()))


def test_a_rebuild_restores_all_that_comes_from_the_sources(busy):
    views = ("demand", "od_flows", "sources", "coverage", "backtests", "forecasts")
    before = [rows(busy, f"from {view} order by all") for view in views]
    for table in busy.store.manifest().tables.keys() - {"backtests", "forecasts"}:
        rot(stored_file(busy, table))
    busy.rebuild()

    assert [rows(busy, f"from {view} order by all") for view in views] == before


def test_a_rebuild_drops_a_damaged_result_whole_and_keeps_the_others(busy, caplog):
    busy.dispatch(policy="nearest", fleet=[5, 6])
    path = stored_file(busy, "dispatch_requests")
    rot(path)
    rot(stored_file(busy, "forecasts"))
    busy.rebuild()

    assert f"{path} is altered, and is dropped" in caplog.text
    assert rows(busy, "select fleet from dispatch_runs") == [(6,)]
    assert value(busy, "select count(*) from forecasts") == 0 < value(busy, "select count(*) from backtests")


def test_a_rebuild_names_a_source_whose_file_and_copy_are_both_lost(city, tmp_path):
    csv = tmp_path / "a.csv"
    duckdb.read_parquet(str(write(tmp_path / "a.parquet", steady_trips("2024-01-01", "2024-01-02")))).to_csv(str(csv))
    city.ingest(csv)
    csv.unlink()
    cut_short(stored_file(city, "converted"))
    with pytest.raises(taxiduck.TaxiduckError, match=r"Restore or remove these:\s+\S*a\.csv is missing"):
        city.rebuild()

    city.remove("a.csv")
    assert city.store.damaged_files() == []


def test_removing_a_source_takes_its_damaged_rollup_too(busy):
    stored_file(busy, "pickup_rollup").unlink()
    busy.remove("a.parquet")
    assert busy.store.damaged_files() == []


@pytest.mark.parametrize("harm", [os.unlink, alter])
def test_a_damaged_model_is_named_and_can_be_trained_again_or_removed(busy, harm):
    harm(busy.path / busy.store.manifest().models["markov"].files["weights.safetensors"])
    with pytest.raises(taxiduck.TaxiduckError, match=r"'markov' is damaged.*Train it again"):
        busy.forecast("markov")
    assert len(busy.store.damaged_models()) == 1

    busy.train("markov", until="2024-01-14") if harm is alter else busy.remove("markov")
    assert busy.store.damaged_models() == []


def test_a_damaged_catalog_is_made_again(city, catalog):
    taxiduck.open(city.path)
    (city.path / "taxiduck.duckdb").write_bytes(b"not a database")
    taxiduck.open(city.path)
    with duckdb.connect(city.path / "taxiduck.duckdb", read_only=True) as analyst:
        assert analyst.sql("from demand").fetchall() == []


def test_lost_settings_can_be_written_from_the_message(busy, cli):
    (busy.path / "taxiduck.toml").unlink()
    assert "taxiduck.toml is missing" in cli("init", busy.path).stderr
    lines = cli("-w", busy.path, "status").stderr.partition("these lines:\n")[2]
    (busy.path / "taxiduck.toml").write_text(lines)

    assert busy.store.settings().changed_from(busy.store.manifest().layout) == []


@pytest.mark.parametrize(
    ("old", "new", "message"), [('"format": 3', '"format": 4', "Upgrade taxiduck"), ("{", "", "Restore it")]
)
def test_a_newer_or_damaged_manifest_is_refused_and_nothing_is_swept_away(busy, cli, old, new, message):
    manifest, files = busy.path / "manifest.json", sorted(busy.path.glob("store/*/*"))
    manifest.write_text(manifest.read_text().replace(old, new, 1))
    result = cli("-w", busy.path, "rebuild")

    assert result.exit_code == 1 and "manifest.json" in result.stderr and message in result.stderr
    assert sorted(busy.path.glob("store/*/*")) == files


def test_a_column_added_by_a_later_release_is_null_in_earlier_files(city, monkeypatch):
    with city.store.write() as transaction:
        transaction.put("late_areas", "a", [{"month": "2024-01-01", "area": "1"}])
    read_sql = sql_files.read_sql

    def with_a_note(name):
        sql = read_sql(name)
        return sql.replace("WHERE false", ", NULL::VARCHAR AS note WHERE false") if name == "stored.late_areas" else sql

    monkeypatch.setattr(sql_files, "read_sql", with_a_note)
    query = "select area, note from stored.late_areas order by 1"
    assert rows(city, query) == [("1", None)]
    with city.store.write() as transaction:
        transaction.put("late_areas", "b", [{"month": "2024-01-01", "area": "2", "note": "new"}])
    assert rows(city, query) == [("1", None), ("2", "new")]


def test_a_rebuild_reads_damaged_polygons_again(tmp_path):
    square = {"type": "Polygon", "coordinates": [[[-74, 40], [-73, 40], [-73, 41], [-74, 41], [-74, 40]]]}
    feature = {"type": "Feature", "properties": {"name": "all"}, "geometry": square}
    (tmp_path / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    city = taxiduck.init(tmp_path / "city", areas=f"polygons:{tmp_path / 'areas.geojson'}")
    cut_short(stored_file(city, "area_shapes"))
    city.rebuild()

    assert rows(city, "select area from stored.area_shapes") == [("all",)]
