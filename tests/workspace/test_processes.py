"""Real processes that are killed, stopped, starved or raced.

TAXIDUCK_KILLS is the number of random kills of each command. With more than one, more commands are killed.
"""

import io
import os
import random
import signal
import subprocess
import sys
import time

import duckdb
import pytest

import taxiduck
from support import snapshot, steady_trips, value, write
from support.publisher import Publisher
from taxiduck.workspace import Store
from taxiduck.workspace.catalog import export_catalog

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks, and drops Linux capabilities")

KILLS = int(os.environ.get("TAXIDUCK_KILLS", "1"))
WRITERS = {
    "ingest": "ingest {incoming}",
    "remove": "remove a.parquet markov",
    "rebuild": "rebuild --step 30m",
    "train": "train markov --name second --all",
    "evaluate": "evaluate last-week --from 2024-01-15",
    "forecast": "forecast historical-average --horizon 3",
    "predictability": "predictability",
    "dispatch": "dispatch --policy nearest --fleet 6",
}
REFRESH = '[refresh]\nwatch = ["../incoming"]\nquiet_for = "0s"\nretrain_after = "never"\nmap = ""\nreport = ""\n'


def command(city, words):
    return ["-w", city.path, *words.format(incoming=city.path.parent / "incoming").split()]


def state(city):
    """What a reader sees, without updating anything."""
    store = Store(city.path)
    settings, manifest = store.settings(), store.manifest()
    assert settings.changed_from(manifest.layout) == store.damaged_files() == store.damaged_models() == []
    with store.session() as session:
        tables = manifest.tables.keys() - {"converted"}
        sizes = {table: session.value(f"SELECT count(*) FROM stored.{table}") for table in tables}
        sizes["pickups"] = session.value("SELECT sum(pickups) FROM demand")
    return {"step": settings.step, "models": list(manifest.models), **sizes}


def listed(city):
    manifest = city.store.manifest()
    return manifest.current_files() | set(manifest.retired)


def assert_tidy(city):
    kept = {".lock", ".catalog.json", "manifest.json", "taxiduck.toml", "taxiduck.duckdb"}
    found = {path.relative_to(city.path).as_posix() for path in snapshot(city.path)}
    assert {name for name in found - kept if "refresh" not in name} == listed(city)


def assert_catalog_works(city):
    if (city.path / "taxiduck.duckdb").exists():
        with duckdb.connect(city.path / "taxiduck.duckdb", read_only=True) as analyst:
            demand, flows = analyst.sql("SELECT sum(pickups), (SELECT sum(trips) FROM od_flows) FROM demand").fetchone()
        assert demand == flows


@pytest.fixture(scope="module", autouse=True)
def _catalog_to_start_from(_busy_original):
    city = _busy_original
    original = city.path.with_name("original")
    export_catalog(city.path, Store(original).manifest())
    for name in ("taxiduck.duckdb", ".catalog.json"):
        (city.path / name).rename(original / name)


@pytest.mark.parametrize("name", WRITERS if KILLS > 1 else ["ingest", "rebuild", "dispatch"])
def test_a_kill_at_any_moment_leaves_the_old_state_or_the_new(busy, launcher, name):
    words, old = command(busy, WRITERS[name]), state(busy)
    exports = KILLS > 1 or name == "ingest"  # it takes most of a small command's time, and is the same for all
    [killed] = launcher.run(words, signal=signal.SIGKILL, before_rename="manifest.json")
    assert killed.code == -signal.SIGKILL, killed.output
    assert state(busy) == old
    [whole] = launcher.run(words, exports=exports)
    new = state(busy)
    assert (whole.code, whole.output) == (0, "") and new != old
    assert_tidy(busy)

    draw = random.Random(name)
    for _ in range(KILLS):
        busy.reset()
        launcher.run(words, exports=exports, signal=signal.SIGKILL, after=draw.uniform(0, whole.seconds))
        assert state(busy) in (old, new)
        assert_catalog_works(busy)
        with busy.store.write():
            pass
        assert {str(path.relative_to(busy.path)) for path in snapshot(busy.path / "store")} == listed(busy)
        if KILLS > 1 and state(busy) == old:
            assert launcher.run(words)[0].code == 0 and state(busy) == new


def test_the_next_refresh_finishes_what_a_killed_one_began(busy, launcher):
    def prepare():
        busy.reset()
        settings = busy.path / "taxiduck.toml"
        settings.write_text(settings.read_text().replace("# [refresh]\n", REFRESH))

    words, old = command(busy, "refresh"), state(busy)
    prepare()
    [whole] = launcher.run(words, exports=KILLS > 1)
    new = state(busy) | {"runs": None}
    assert whole.code == 0, whole.output
    assert new["pickups"] == old["pickups"] + 144 and new["forecasts"] > old["forecasts"]

    draw = random.Random(0)
    for _ in range(KILLS):
        prepare()
        launcher.run(words, exports=KILLS > 1, signal=signal.SIGKILL, after=draw.uniform(0, whole.seconds))
        assert state(busy)["pickups"] in (old["pickups"], new["pickups"])
        assert launcher.run(words, exports=KILLS > 1)[0][:2] == (0, "")
        assert state(busy) | {"runs": None} == new
        assert_catalog_works(busy)


@pytest.mark.parametrize("moment", ["green_tripdata_2024-01.parquet", "manifest.json"])
def test_the_next_fetch_finishes_what_a_killed_one_began(city, launcher, moment):
    server, words = Publisher(), command(city, "fetch green 2024-01")
    month = write(io.BytesIO(), steady_trips("2024-01-01", "2024-01-02"), "green")
    server.files["/trip-data/green_tripdata_2024-01.parquet"] = month.getvalue()
    local = {"environment": {"TAXIDUCK_TLC_URL": server.url, "TAXIDUCK_NOAA_URL": server.url}, "exports": False}
    try:
        assert launcher.run(words, signal=signal.SIGKILL, before_rename=moment, **local)[0].code == -signal.SIGKILL
        assert state(city)["pickups"] is None
        assert launcher.run(words, **local)[0][:2] == (0, "")
    finally:
        server.stop()
    assert state(city)["pickups"] == 720


@pytest.mark.parametrize("moment", ["manifest.json", "taxiduck.toml"])
def test_a_killed_init_can_be_run_again(tmp_path, launcher, moment):
    [killed] = launcher.run(["init", tmp_path], signal=signal.SIGKILL, before_rename=moment, exports=False)
    assert killed.code == -signal.SIGKILL
    with pytest.raises(taxiduck.TaxiduckError, match="taxiduck init"):
        taxiduck.open(tmp_path)

    city = taxiduck.init(tmp_path, step="2h")
    assert str(state(city)["step"]) == "2:00:00"
    assert_tidy(city)


def test_a_rebuild_killed_between_the_manifest_and_the_settings_counts_as_done(busy, launcher):
    launcher.run(command(busy, "rebuild --step 30m"), signal=signal.SIGKILL, before_rename="taxiduck.toml")
    assert 'step = "1h"' in (busy.path / "taxiduck.toml").read_text()
    assert str(state(busy)["step"]) == "0:30:00"

    taxiduck.open(busy.path)
    assert 'step = "30m"' in (busy.path / "taxiduck.toml").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_request_to_stop_leaves_nothing_behind(busy, launcher, number):
    before = snapshot(busy.path / "store"), state(busy)
    [stopped] = launcher.run(command(busy, WRITERS["ingest"]), signal=number, before_rename=".parquet")

    assert stopped.code == 128 + number and f"Interrupted by {number.name}" in stopped.output
    assert (snapshot(busy.path / "store"), state(busy)) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_request_to_stop_ends_a_running_query(busy, launcher, number):
    endless = [
        "-w",
        busy.path,
        "sql",
        "SELECT max(hash(i)) FROM range(1e15::BIGINT) AS t(i)",
        "--output",
        busy.path / "x.csv",
    ]
    [stopped] = launcher.run(endless, signal=number, after=0.3, grace=10)

    assert stopped.code == 128 + number and "Traceback" not in stopped.output
    assert not list(busy.path.glob("*x.csv*"))


@pytest.mark.parametrize(("name", "file_size"), [("ingest", 500), ("rebuild", 3_000), ("train", 100)])
def test_a_full_disk_changes_nothing(busy, launcher, name, file_size):
    before = snapshot(busy.path / "store"), state(busy)
    [starved] = launcher.run(command(busy, WRITERS[name]), file_size=file_size)

    assert starved.code == 1 and "Error: No space left" in starved.output and "Free some disk space" in starved.output
    assert (snapshot(busy.path / "store"), state(busy)) == before


def test_a_disk_too_full_for_the_catalog_keeps_the_old_one_until_the_next_command(busy, launcher, catalog):
    def pickups():
        with duckdb.connect(busy.path / "taxiduck.duckdb", read_only=True) as analyst:
            return analyst.sql("SELECT sum(pickups) FROM demand").fetchone()[0]

    assert launcher.run(command(busy, WRITERS["ingest"]), file_size=100_000)[0].code == 0
    assert pickups() == state(busy)["pickups"] - 144
    taxiduck.open(busy.path)
    assert pickups() == state(busy)["pickups"]
    assert_tidy(busy)


def test_two_writers_at_once_lose_nothing(busy, launcher, tmp_path):
    old = state(busy)["pickups"]
    other = write(tmp_path / "c.parquet", steady_trips("2024-01-17", "2024-01-18", per_hour=10))
    ended = launcher.run(command(busy, WRITERS["ingest"]), ["-w", busy.path, "ingest", other], exports=False)

    assert sorted(end.code for end in ended) in ([0, 0], [0, 75])
    assert all("Try again" in end.output for end in ended if end.code)
    assert state(busy)["pickups"] == old + 144 * (ended[0].code == 0) + 240 * (ended[1].code == 0)


def test_a_read_only_workspace_can_be_read_and_says_why_it_cannot_be_written(busy, launcher):
    (busy.path / ".catalog.json").unlink()  # readers would like to update the catalog
    before = snapshot(busy.path)
    subprocess.run(["chmod", "-R", "a-w", busy.path], check=True)
    try:
        commands = (command(busy, words) for words in ("status", WRITERS["ingest"], "refresh"))
        status, *writers = launcher.run(*commands, ["init", busy.path / "inner"], unprivileged=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", busy.path], check=True)

    assert (status.code, status.output) == (0, "")
    assert all(end.code == 1 and "read-only" in end.output and "write access" in end.output for end in writers)
    assert snapshot(busy.path) == before


def test_what_an_analyst_writes_into_the_catalog_harms_no_one(busy, launcher):
    """Their log must not be replayed into the catalog that has replaced theirs."""
    with duckdb.connect(busy.path / "taxiduck.duckdb") as analyst:
        assert launcher.run(command(busy, WRITERS["ingest"]))[0].code == 0
        analyst.execute("CREATE TABLE mine AS FROM demand; DROP VIEW demand")
        assert launcher.run(command(busy, "status"))[0].code == 0
    with duckdb.connect(busy.path / "taxiduck.duckdb", read_only=True) as other:
        assert other.sql("SELECT sum(pickups) FROM demand").fetchone() == (state(busy)["pickups"],)


def test_a_writer_clears_away_spilled_files(city, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folders = [city.path / ".spill", tmp_path / "taxiduck-spill-abandoned", tmp_path / "taxiduck-spill-in-use"]
    for folder in folders:
        folder.mkdir()
    os.utime(folders[1], (time.time() - 90_000,) * 2)
    with city.store.write() as transaction:
        assert transaction.session().value("SELECT current_setting('temp_directory')") == str(folders[0])

    assert [folder.exists() for folder in folders] == [False, False, True]


def test_running_out_of_memory_names_the_setting(city, cli):
    settings = city.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace('# memory = "4GB"', 'memory = "100MB"'))
    greedy = "SELECT len(list(i)) FROM range(100_000_000) AS t(i)"
    result = cli("-w", city.path, "sql", greedy)

    assert result.exit_code == 1 and f"Raise `memory` in {settings}" in result.stderr
    with pytest.raises(taxiduck.TaxiduckError, match="Raise `memory`"), city.store.write() as transaction:
        transaction.session().value(greedy)


def test_the_threads_setting_reaches_every_library(city):
    settings = city.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace("# threads = 2", "threads = 1"))
    code = """
from taxiduck.commands import main, shared

@shared.command()
def pools():
    import numba, polars, pyarrow, threadpoolctl, torch
    sizes = [polars.thread_pool_size(), torch.get_num_threads(), numba.config.NUMBA_NUM_THREADS, pyarrow.cpu_count()]
    print({*sizes, *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())})

main.add_command(pools)
main()
"""
    wide = {"POLARS_MAX_THREADS": "3", "OMP_NUM_THREADS": "3"}
    ended = subprocess.run([sys.executable, "-c", code, "-w", city.path, "pools"], env=wide, capture_output=True)

    assert ended.stdout == b"{1}\n", ended.stderr
    assert value(city, "SELECT current_setting('threads')") == 1
