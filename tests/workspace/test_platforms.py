"""What other systems and small machines do to a workspace. Windows is imitated."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import taxiduck
from support import steady_trips, value, write

TRIPS = steady_trips("2024-01-01", "2024-01-02", per_hour=5)


@pytest.fixture
def held_open(monkeypatch):
    """As Windows does, refuses this many times to replace the file with this name."""

    def arrange(name, times):
        replace, refusals = Path.replace, iter(range(times))

        def refusing(source, target):
            if target.name == name and next(refusals, None) is not None:
                error = PermissionError(13, "Access is denied", str(source), None, str(target))
                error.winerror = 5
                raise error
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return arrange


def test_a_commit_outwaits_a_reader_of_the_manifest(city, tmp_path, held_open):
    held_open("manifest.json", times=3)
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    assert value(city, "select sum(pickups) from demand") == len(TRIPS)


def test_a_manifest_that_stays_open_is_named_and_nothing_changes(city, tmp_path, held_open, monkeypatch):
    monkeypatch.setattr("taxiduck.workspace.files._READERS_WAIT_SECONDS", 0.05)
    held_open("manifest.json", times=10**6)
    with pytest.raises(taxiduck.TaxiduckError, match=r"manifest\.json cannot be replaced: another program has it open"):
        city.ingest(write(tmp_path / "a.parquet", TRIPS))
    assert value(city, "select count(*) from sources") == 0


def test_a_catalog_that_stays_open_stops_no_writer_and_is_brought_up_to_date_later(
    city, tmp_path, held_open, catalog, caplog
):
    held_open("taxiduck.duckdb", times=1)
    city.ingest(write(tmp_path / "a.parquet", TRIPS))
    assert "another program has it open" in caplog.text and not (city.path / "taxiduck.duckdb").exists()

    taxiduck.open(city.path)
    assert (city.path / "taxiduck.duckdb").exists()


def test_a_terminal_that_lacks_a_character_gets_its_escape(city):
    command = [sys.executable, "-m", "taxiduck", "-w", city.path, "sql", "select chr(963) || chr(233) as sign"]
    ended = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert (ended.returncode, ended.stdout.split()[-1]) == (0, rb"\u03c3" + b"\xe9")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no ulimit")
def test_duckdb_leaves_room_under_a_cap_and_a_writer_takes_little(city, monkeypatch):
    query = "select parse_formatted_bytes(current_setting('memory_limit'))"
    (city.path / "taxiduck.toml").write_text('step = "1h"\nthreads = 2\n')
    with city.store.write() as transaction:
        assert transaction.session().value(query) <= 2e9

    monkeypatch.setattr("resource.getrlimit", lambda _: (4 * 10**9,) * 2)
    assert value(city, query) == pytest.approx(1e9, rel=0.01)
