"""--output: which endings it takes, and where it will not write."""

import csv
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest

import taxiduck
from support import steady_trips, write
from taxiduck.commands import main

QUERY = "select area, min(slot) as slot, sum(pickups) as pickups from demand group by area order by area"
READERS = {
    "csv": lambda path: list(csv.DictReader(path.read_text().splitlines())),
    "json": lambda path: json.loads(path.read_text()),
    "parquet": lambda path: pq.read_table(path).to_pylist(),
    "geojson": lambda path: [feature["properties"] for feature in json.loads(path.read_text())["features"]],
    "xlsx": lambda path: [
        dict(zip(rows[0], row, strict=True))
        for rows in [list(openpyxl.load_workbook(path).active.values)]
        for row in rows[1:]
    ],
}


def as_text(rows):
    return [{name: str(value) for name, value in row.items()} for row in rows]


@pytest.mark.parametrize("ending", READERS)
def test_every_ending_holds_the_same_rows(town, cli, tmp_path, ending):
    path, expected = tmp_path / f"it's [a] out.{ending.upper()}", as_text(town.sql(QUERY).to_dicts())
    result = cli("-w", town.path, "sql", QUERY, "--output", path, "--quiet")

    assert (result.exit_code, result.output) == (0, "")
    assert len(expected) == 2 and as_text(READERS[ending](path)) == expected
    assert as_text(READERS[ending](town.export(town.sql(QUERY).to_pandas(), tmp_path / f"frame.{ending}"))) == expected


@pytest.mark.parametrize("ending", READERS)
def test_a_query_that_fails_half_way_keeps_the_earlier_file(town, cli, tmp_path, ending):
    (path := tmp_path / f"out.{ending}").write_text("precious")
    query = "select if(range < 9000, 'b', error('boom')) as area from range(10000)"
    result = cli("-w", town.path, "sql", query, "--output", path)

    assert result.exit_code == 1 and "boom" in result.stderr
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


def test_repeated_names_and_huge_integers_lose_nothing(town, tmp_path):
    query = 'select 1 as a, 2 as a, 3 as a_1, (1::hugeint << 70) + 1 as "{big}"'
    for ending in ("json", "parquet"):
        [row] = READERS[ending](town.export(query, tmp_path / f"out.{ending}"))
        assert list(row.values()) == [1, 2, 3, 2**70 + 1]


def test_a_duration_in_parquet_is_a_duration(town, tmp_path):
    path = town.export("select to_minutes(90) as ride, 1 as a, sum(2) as a", tmp_path / "rides.parquet")
    assert pq.read_table(path).to_pylist() == [{"ride": timedelta(minutes=90), "a": 1, "a_1": 2}]


def test_an_ingested_database_is_never_replaced(city, cli, tmp_path):
    trips = pl.DataFrame(steady_trips("2024-01-01", "2024-01-03")).to_pandas()
    with closing(sqlite3.connect(path := tmp_path / "fleet.db")) as database:
        trips.to_sql("trips", database, index=False)
    city.ingest(f"sqlite:///{path}", table="trips")
    before = path.read_bytes()
    assert cli("-w", city.path, "sql", "select 1", "--format", "csv", "--output", path).exit_code == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize("arguments", [["evaluate", "zero"], ["forecast", "zero", "--by", "area"]])
def test_geojson_is_refused_before_the_work_where_rows_have_no_area(town, cli, tmp_path, arguments):
    commit = town.store.manifest().commit
    result = cli("-w", town.path, *arguments, "--output", tmp_path / "out.geojson")
    assert (result.exit_code, town.store.manifest().commit) == (2, commit)


def test_every_command_that_prints_a_table_takes_it():
    options = {name: {flag for one in command.params for flag in one.opts} for name, command in main.commands.items()}
    assert [name for name, flags in options.items() if "--format" in flags and "--output" not in flags] == []


def test_a_command_writes_its_full_rows_and_not_its_summary(town, cli, tmp_path):
    city, trips = tmp_path / "city", write(tmp_path / "a.parquet", steady_trips("2024-01-01", "2024-01-03"))
    assert cli("-w", city, "ingest", trips, "--output", tmp_path / "sources.json").stdout == ""
    result = cli("-w", city, "forecast", "last-slot", "--horizon", 2, "--output", tmp_path / "next.xlsx", "--quiet")

    assert [row["source"] for row in READERS["json"](tmp_path / "sources.json")] == [str(trips)]
    assert (result.exit_code, result.output) == (0, "")
    written = {(row["area"], row["slot"], row["forecast"]) for row in READERS["xlsx"](tmp_path / "next.xlsx")}
    assert written and written == set(taxiduck.open(city).sql("select area, slot, forecast from forecasts").rows())
    assert cli("-w", tmp_path / "none", "models", "--output", tmp_path / "models.xlsx").exit_code == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "--output out.xls",
        "--output out.tsv",
        "--output out",
        "--output out.csv.gz",
        "--output out.xlsx --format csv",
        "--output out.json --format table",
        "--output a.csv --output b.csv",
        "--output a.parquet",
        "--output a.parquet --dry-run",
    ],
)
def test_a_wrong_name_is_refused_before_any_work(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    before = write(tmp_path / "a.parquet", steady_trips("2024-01-01", "2024-01-02")).read_bytes()

    assert cli("-w", "new", "ingest", "a.parquet", *arguments.split()).exit_code == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize(
    "arguments", ["report --output r.pdf", "map --output m.geojson", "status --check --output s.csv"]
)
def test_other_commands_refuse_what_they_cannot_write(town, cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    assert cli("-w", town.path, *arguments.split()).exit_code == 2 and not list(tmp_path.iterdir())


def test_a_stated_format_takes_any_other_name(town, cli, tmp_path):
    for format_, text in {"csv": "a\n1\n", "json": '[{"a": 1}]\n', "table": "a\n-\n1\n"}.items():
        cli("-w", town.path, "sql", "select 1 as a", "--format", format_, "--output", tmp_path / "out.txt")
        assert (tmp_path / "out.txt").read_text() == text
    assert cli("-w", town.path, "sql", "select 1 as a", "--output", tmp_path / "table.txt").exit_code == 0
    assert (tmp_path / "table.txt").read_text() == "a\n-\n1\n"


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="no /dev/stdout")
def test_standard_output_keeps_the_earlier_lines_of_a_log(town, tmp_path):
    (path := tmp_path / "log").write_text("earlier\n")
    with path.open("a") as log:
        command = [sys.executable, "-m", "taxiduck", "-w", town.path, "sql", "select 1 as a", "--output", "/dev/stdout"]
        subprocess.run(command, stdout=log, check=True)
    assert path.read_text() == "earlier\na\n1\n"


def test_sources_and_the_workspaces_own_files_are_never_replaced(town, city, cli, tmp_path):
    source = town.path.parent / "trips.parquet"
    (link := tmp_path / "link.parquet").symlink_to(source)
    stored = next((town.path / "store").rglob("*.parquet"))
    for path in (
        source,
        link,
        stored,
        source.with_name("shapes.geojson"),
        town.path / "manifest.json",
        city.path / "manifest.json",
    ):
        before = path.read_bytes()
        assert cli("-w", town.path, "sql", "from areas", "--output", path).exit_code == 2
        with pytest.raises(taxiduck.UsageError):
            town.export("from areas", path)
        assert path.read_bytes() == before


def test_a_file_that_the_command_itself_ingests_is_not_replaced(cli, tmp_path):
    (tmp_path / "in").mkdir()
    trips = write(tmp_path / "in" / "a.parquet", steady_trips("2024-01-01", "2024-01-02"))
    before = trips.read_bytes()

    assert cli("-w", tmp_path / "new", "ingest", tmp_path / "in", "--output", trips).exit_code == 2
    assert trips.read_bytes() == before


def test_a_link_and_a_private_file_stay_so(town, tmp_path):
    (path := tmp_path / "private.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(path)
    town.export("select $at as at", link, at=datetime(2024, 1, 2))

    assert link.is_symlink() and path.read_text() == "at\n2024-01-02 00:00:00\n" and path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "arguments",
    [
        (5, "a.csv"),
        ("select 1", None),
        ("select 1", "a.pdf"),
        ("set threads = 1", "a.csv"),
        (pl.DataFrame({"a": [1]}), "a.csv", [1]),
    ],
)
def test_export_refuses_wrong_arguments(town, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(taxiduck.UsageError):
        town.export(*arguments)
    assert not list(tmp_path.iterdir())
