"""Real processes that are killed, stopped, starved or raced.

TAXIDUCK_KILLS is the number of random kills of each command. With more than one, every command that writes is killed,
and also before each of its commits.
"""

import io
import itertools
import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import duckdb
import polars as pl
import pytest

import taxiduck
from support import snapshot, steady_trips, value, write
from support.databases import sqlite_database
from support.publisher import Publisher
from taxiduck.commands import main
from taxiduck.workspace import Store
from taxiduck.workspace.catalog import export_catalog

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks, and drops Linux capabilities")

KILLS = int(os.environ.get("TAXIDUCK_KILLS", "1"))
NEXT_DAY = steady_trips("2024-01-16", "2024-01-17", per_hour=6)
SMALL_NETWORK = "--set steps=15 --set layers=1 --set hidden=8"
SMALL_PLAN = "plan --days 1 --simulations 2 --policy refill --model pretrained"
TABLE = "ingest sqlite:///{given}/fleet.db --table trips --service yellow"
# Each case's last line is killed, after those before it have prepared the workspace.
WRITERS = {
    "ingest": ["ingest {incoming}"],
    "ingest --feed": ["ingest --feed {given}/first.csv", "ingest --feed {given}/second.csv"],
    "ingest --copy": ["ingest --copy {incoming}"],
    "ingest --events": ["ingest --events {given}/events.csv"],
    "ingest --table": [TABLE],
    "remove": ["remove a.parquet markov"],
    "remove from a feed": ["ingest --feed {given}/first.csv {given}/second.csv", "remove second.csv"],
    "rebuild": ["rebuild --step 30m"],
    "sql --output csv": ["sql 'FROM demand' --output {out}/demand.csv"],
    "sql --output parquet": ["sql 'FROM demand' --output {out}/demand.parquet"],
    "sql --output xlsx": ["sql 'FROM demand' --output {out}/demand.xlsx"],
    "report": ["report --output {out}/report.html"],
    "predictability": ["predictability"],
    "train": ["train markov --name second --all"],
    "train --target": ["train markov --target dropoffs"],
    "rollback": ["train markov --all", "rollback markov@1"],
    "evaluate": ["evaluate last-week --from 2024-01-15"],
    "evaluate --folds": ["evaluate markov --folds 2 --from 2024-01-14"],
    "forecast": ["forecast historical-average --horizon 3 --output {out}/forecast.json"],
    "forecast --by": ["ingest {given}/zones.csv", "forecast pretrained --horizon 3 --by borough"],
    "forecast --scenarios": ["forecast pretrained --horizon 3 --scenarios 5"],
    "explain": ["explain 1"],
    "study": [f"study steps --step 1h --until 2024-01-14 {SMALL_NETWORK}"],
    "dispatch": ["dispatch --policy nearest --fleet 6"],
    "dispatch of several days": ["dispatch --day 2024-01-12..2024-01-15 --policy refill --fleet 6"],
    "dispatch --state": ["dispatch --state {given}/fleet.csv --at 2024-01-16"],
    "plan": [SMALL_PLAN + " --output {out}/roster.xlsx --output {out}/roster.ics --output {out}/roster.csv"],
    "plan --score": [SMALL_PLAN + " --at 2024-01-15", "plan --score"],
    "map": ["map --output {out}"],
}
QUICK = ["ingest", "rebuild", "dispatch", "sql --output csv"]
KILLED_BY_THEIR_OWN_TESTS = {"demo", "init", "fetch", "refresh", "serve"}  # serve's is in tests/server
READ_ONLY = {"status", "models"}  # but for --output, which they write as `sql` does
REFRESH = '[refresh]\nquiet_for = "0s"\n'
NO_MORE = 'retrain_after = "never"\nmap = ""\nreport = ""\n'
REFRESHES = {
    "folder": 'watch = ["../incoming"]\n' + NO_MORE,
    "table": 'watch = [{{ path = "sqlite:///{given}/fleet.db", table = "trips", service = "yellow" }}]\n' + NO_MORE,
    "every step": 'watch = ["../incoming"]\nfleet = "../given/fleet.csv"\nmodel = "markov"\nretrain_after = "1d"\n'
    'trial = "1d"\nplan_from = "monday"\nroster = "../out/roster.xlsx"\nmap = "../out"\nreport = "../out/report.html"\n'
    '[plan]\nsimulations = 2\npolicy = "refill"\nmodel = "pretrained"\n',
}


def folders(city):
    return {name: city.path.with_name(name) for name in ("incoming", "given", "out")}


def command(city, words):
    return ["-w", city.path, *(word.format(**folders(city)) for word in shlex.split(words))]


def writer(city, name):
    return command(city, WRITERS[name][-1])


def state(city):
    """What a reader sees, without updating anything."""
    store = Store(city.path)
    settings, manifest = store.settings(), store.manifest()
    assert settings.changed_from(manifest.layout) == store.damaged_files() == store.damaged_models() == []
    with store.session() as session:
        tables = manifest.tables.keys() - {"converted"}
        sizes = {table: session.value(f"SELECT count(*) FROM stored.{table}") for table in tables}
        sizes["pickups"] = session.value("SELECT sum(pickups) FROM demand")
    return {"step": settings.step, "models": {name: model.number for name, model in manifest.models.items()}, **sizes}


def outputs(city):
    """Enough of each of the user's files to tell a whole one from a part. Timestamps make their bytes differ."""

    def outline(path):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as workbook:
                return workbook.testzip(), workbook.namelist()
        return path.read_bytes()[-4:], 0 if path.suffix == ".parquet" else path.read_bytes().count(b"\n")

    return {path.name: outline(path) for path in folders(city)["out"].glob("[!.]*")}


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


@pytest.fixture(scope="module", autouse=True)
def _given_files(_busy_original):
    """The day after the workspace's data in other forms, and what else the commands read."""
    given = folders(_busy_original)["given"]
    given.mkdir()
    day = pl.DataFrame(NEXT_DAY)
    day[::2].write_csv(given / "first.csv")
    day[1::2].write_csv(given / "second.csv")
    with sqlite_database(given / "fleet.db") as database:
        database.run(f"CREATE TABLE trips ({', '.join(day.columns)})")
        database.insert("trips", NEXT_DAY)
    (given / "events.csv").write_text("name,start,area\nSynthetic game,2024-01-10 19:00,1\n")
    (given / "fleet.csv").write_text("taxi,area\n" + "".join(f"cab-{n},1\n" for n in range(6)))
    (given / "zones.csv").write_text("LocationID,Borough,Zone\n1,West,A\n2,West,B\n3,East,C\n")


def start_from_here(city, folder):
    """Returns a function that brings back the workspace as it is now, with an earlier file for each output named."""
    shutil.copytree(city.path, folder / "saved")

    def restore(*names):
        shutil.rmtree(city.path)
        shutil.copytree(folder / "saved", city.path)
        shutil.rmtree(out := folders(city)["out"], ignore_errors=True)
        out.mkdir()
        for name in names:
            (out / name).write_text("an earlier file")

    restore()
    return restore


def kills(launcher, words, whole, prepare, **options):
    """Kills the command at random moments and, with TAXIDUCK_KILLS, before each of its commits. Yields after each."""
    draw = random.Random(words[2])
    for _ in range(KILLS):
        prepare()
        [ended] = launcher.run(words, signal=signal.SIGKILL, after=draw.uniform(0, whole.seconds), **options)
        assert not ended.strays
        yield
    for number in itertools.count(1) if KILLS > 1 else ():
        prepare()
        [ended] = launcher.run(words, signal=signal.SIGKILL, before_commit=number, **options)
        if ended.code != -signal.SIGKILL:
            assert ended.code == 0 and number > 1, ended.output
            return
        yield


def test_every_command_is_killed_or_only_reads():
    killed = {lines[-1].split()[0] for lines in WRITERS.values()} | KILLED_BY_THEIR_OWN_TESTS
    assert main.commands.keys() - killed - READ_ONLY == set(), "Add it to WRITERS, or to READ_ONLY."


@pytest.mark.parametrize("name", sorted(READ_ONLY))
def test_a_command_that_only_reads_changes_no_file(busy, cli, name):
    before = snapshot(busy.path)
    assert cli("-w", busy.path, name).exit_code == 0
    assert snapshot(busy.path) == before


@pytest.mark.parametrize("name", WRITERS if KILLS > 1 else QUICK)
def test_a_kill_at_any_moment_leaves_the_old_state_or_the_new(busy, launcher, tmp_path, name):
    *earlier, words = (command(busy, line) for line in WRITERS[name])
    for line in earlier:
        assert launcher.run(line)[0][:2] == (0, "")
    restore = start_from_here(busy, tmp_path)
    exports = KILLS > 1 or name == "ingest"  # it takes most of a small command's time, and is the same for all
    old = state(busy)
    [killed] = launcher.run(words, exports=exports, signal=signal.SIGKILL, before_commit=1)
    assert killed.code == -signal.SIGKILL, killed.output
    assert (state(busy), outputs(busy)) == (old, {})
    [whole] = launcher.run(words, exports=exports)
    assert (whole.code, whole.output) == (0, "")
    new, new_files = state(busy), outputs(busy)
    assert new != old or new_files
    assert_tidy(busy)
    restore(*new_files)
    old_files = outputs(busy)

    for _ in kills(launcher, words, whole, lambda: restore(*new_files), exports=exports):
        found, files = state(busy), outputs(busy)
        assert found in (old, new)
        assert all(files[file] in (old_files[file], new_files[file]) for file in new_files)
        assert found == new or files == old_files, "a file shows results that the workspace lacks"
        assert_catalog_works(busy)
        with busy.store.write():
            pass
        assert {str(path.relative_to(busy.path)) for path in snapshot(busy.path / "store")} == listed(busy)
        if KILLS > 1 and (found, files) == (old, old_files):
            assert launcher.run(words)[0].code == 0 and (state(busy), outputs(busy)) == (new, new_files)


def test_the_workers_of_a_killed_command_end_too():
    code = """
import os
from taxiduck.dispatch.workers import Workers

with Workers(1) as workers:
    workers._pool.submit(int).result()
    os.kill(os.getpid(), 9)
"""
    # It returns once no process holds the output open, which is also what cron waits for.
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=25).returncode == -signal.SIGKILL


def test_the_draft_of_a_killed_output_is_deleted_a_day_later(busy, launcher, cli, tmp_path):
    words = ["-w", busy.path, "sql", "FROM demand", "--output", tmp_path / "a[1].csv"]
    for _ in range(2):
        launcher.run(words, signal=signal.SIGKILL, before_rename="a[1].csv")
    abandoned, maybe_in_use = tmp_path.iterdir()
    (users_own := tmp_path / ".a[1].csv.backup").touch()
    for path in (abandoned, users_own):
        os.utime(path, (time.time() - 90_000,) * 2)

    assert cli(*words).exit_code == 0
    assert set(tmp_path.iterdir()) == {tmp_path / "a[1].csv", maybe_in_use, users_own}


@pytest.mark.parametrize("name", REFRESHES if KILLS > 1 else ["folder"])
def test_the_next_refresh_finishes_what_a_killed_one_began(busy, launcher, tmp_path, name):
    if name == "every step":  # retraining needs three weeks
        earlier = write(tmp_path / "earlier.parquet", steady_trips("2023-12-25", "2024-01-01", per_hour=6))
        assert launcher.run(["-w", busy.path, "ingest", earlier])[0].code == 0
    old, words, exports = state(busy), command(busy, "refresh"), KILLS > 1
    if name == "table":  # since its first sync, the table has gained late rows and lost those of another day
        with sqlite_database(folders(busy)["given"] / "fleet.db") as database:
            database.run("DELETE FROM trips")
            database.insert("trips", NEXT_DAY[:100] + steady_trips("2024-01-17", "2024-01-18", per_hour=6))
            assert launcher.run(command(busy, TABLE))[0].code == 0
            database.run("DELETE FROM trips")
            database.insert("trips", NEXT_DAY)
    with (busy.path / "taxiduck.toml").open("a") as settings:
        settings.write(REFRESH + REFRESHES[name].format(**folders(busy)))
    restore, before = start_from_here(busy, tmp_path), state(busy)["pickups"]
    [whole] = launcher.run(words, exports=exports)
    new, new_files = state(busy) | {"runs": None}, outputs(busy)
    assert whole.code == 0 and (whole.output == "") == (name != "table"), whole.output
    assert new["pickups"] == old["pickups"] + 144 and new["forecasts"] > old["forecasts"]
    if name == "every step":
        assert new["retrainings"] == new["plans"] == 1 and {"roster.xlsx", "report.html", "index.html"} <= {*new_files}

    for _ in kills(launcher, words, whole, restore, exports=exports):
        assert state(busy)["pickups"] in (before, new["pickups"])
        assert launcher.run(words, exports=exports)[0][:2] in ((0, ""), (0, whole.output))
        assert state(busy) | {"runs": None} == new
        assert outputs(busy).keys() == new_files.keys()
        assert_catalog_works(busy)


@pytest.mark.skipif(KILLS == 1, reason="it takes minutes. Set TAXIDUCK_KILLS")
def test_a_killed_demo_can_be_run_again(tmp_path, launcher):
    [whole] = launcher.run(["demo", tmp_path / "whole"])
    assert whole.code == 0, whole.output
    words, draw = ["demo", tmp_path / "killed"], random.Random(0)
    moments = [{"before_rename": name} for name in ("manifest.json", "taxiduck.toml", "index.html")]
    for moment in moments + [{"after": draw.uniform(0, 0.8 * whole.seconds)} for _ in range(KILLS)]:
        [ended] = launcher.run(words, signal=signal.SIGKILL, **moment)
        assert ended.code in (0, -signal.SIGKILL) and not ended.strays, ended.output

    assert launcher.run(words)[0][:2] == (0, whole.output)
    again, once = (taxiduck.open(tmp_path / name) for name in ("killed", "whole"))
    assert state(again)["pickups"] == state(once)["pickups"]
    assert {path.name for path in again.path.glob("[!.]*")} == {path.name for path in once.path.glob("[!.]*")}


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
    [stopped] = launcher.run(writer(busy, "ingest"), signal=number, before_rename=".parquet")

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
    [starved] = launcher.run(writer(busy, name), file_size=file_size)

    assert starved.code == 1 and "Error: No space left" in starved.output and "Free some disk space" in starved.output
    assert (snapshot(busy.path / "store"), state(busy)) == before


def test_a_disk_too_full_for_the_catalog_keeps_the_old_one_until_the_next_command(busy, launcher, catalog):
    def pickups():
        with duckdb.connect(busy.path / "taxiduck.duckdb", read_only=True) as analyst:
            return analyst.sql("SELECT sum(pickups) FROM demand").fetchone()[0]

    assert launcher.run(writer(busy, "ingest"), file_size=100_000)[0].code == 0
    assert pickups() == state(busy)["pickups"] - 144
    taxiduck.open(busy.path)
    assert pickups() == state(busy)["pickups"]
    assert_tidy(busy)


def test_two_writers_at_once_lose_nothing(busy, launcher, tmp_path):
    old = state(busy)["pickups"]
    other = write(tmp_path / "c.parquet", steady_trips("2024-01-17", "2024-01-18", per_hour=10))
    ended = launcher.run(writer(busy, "ingest"), ["-w", busy.path, "ingest", other], exports=False)

    assert sorted(end.code for end in ended) in ([0, 0], [0, 75])
    assert all("Try again" in end.output for end in ended if end.code)
    assert state(busy)["pickups"] == old + 144 * (ended[0].code == 0) + 240 * (ended[1].code == 0)


def test_a_read_only_workspace_can_be_read_and_says_why_it_cannot_be_written(busy, launcher):
    (busy.path / ".catalog.json").unlink()  # readers would like to update the catalog
    before = snapshot(busy.path)
    subprocess.run(["chmod", "-R", "a-w", busy.path], check=True)
    try:
        commands = (command(busy, words) for words in ("status", *WRITERS["ingest"], "refresh"))
        status, *writers = launcher.run(*commands, ["init", busy.path / "inner"], unprivileged=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", busy.path], check=True)

    assert (status.code, status.output) == (0, "")
    assert all(end.code == 1 and "read-only" in end.output and "write access" in end.output for end in writers)
    assert snapshot(busy.path) == before


def test_what_an_analyst_writes_into_the_catalog_harms_no_one(busy, launcher):
    """Their log must not be replayed into the catalog that has replaced theirs."""
    with duckdb.connect(busy.path / "taxiduck.duckdb") as analyst:
        assert launcher.run(writer(busy, "ingest"))[0].code == 0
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
