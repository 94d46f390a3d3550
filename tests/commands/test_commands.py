"""The command line's contract: output, exit codes and bad input."""

import csv
import io
import json
import subprocess
import sys

import polars as pl
import pytest

import taxiduck
from support import snapshot, steady_trips, trip, value, write
from taxiduck.commands import main

TRIPS = steady_trips("2024-01-01", "2024-01-03")


def damaged(path):
    content = bytearray(write(path, TRIPS).read_bytes())
    content[4 : len(content) // 2] = bytes(len(content) // 2 - 4)
    path.write_bytes(content)


BAD_FILES = {
    "cut short": lambda path: path.write_bytes(write(path, TRIPS).read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
    "not a Parquet": lambda path: path.write_text("<html>AccessDenied</html>"),
    "columns": lambda path: write(path, [{"colour": "red"}]),
    "no rows": lambda path: pl.DataFrame(TRIPS).head(0).write_parquet(path),
    "no area": lambda path: write(path, [trip("2024-01-01", origin=999)]),
    "cannot be read": damaged,
    "no such file": lambda path: None,
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_named_and_changes_nothing(city, tmp_path, cli, cause):
    BAD_FILES[cause](tmp_path / "bad.parquet")
    before = snapshot(city.path)
    result = cli("-w", city.path, "ingest", tmp_path / "bad.parquet")

    assert (result.exit_code, result.stdout) == (1, "")
    assert "bad.parquet" in result.stderr and cause in result.stderr
    assert snapshot(city.path) == before


def test_good_files_beside_a_bad_one_are_ingested(city, tmp_path, cli):
    damaged(tmp_path / "a.parquet")
    write(tmp_path / "b.parquet", TRIPS)

    assert cli("-w", city.path, "ingest", tmp_path).exit_code == 1
    assert value(city, "select count(*) from trips") == len(TRIPS)


@pytest.mark.parametrize(
    "arguments",
    [["--step", "7m"], ["--step", "soon"], ["--timezone", "Mars/Olympus"], ["--areas", "hexagons"], ["--nope"]],
)
def test_a_wrong_option_exits_2_and_makes_nothing(tmp_path, cli, arguments):
    assert cli("init", tmp_path / "new", *arguments).exit_code == 2
    assert not (tmp_path / "new").exists()


def test_only_tlc_zone_files_make_a_workspace_unasked(tmp_path, cli):
    counts = write(tmp_path / "counts.parquet", [{"area": "1", "slot": TRIPS[0]["tpep_pickup_datetime"], "pickups": 1}])
    result = cli("-w", tmp_path / "new", "ingest", counts)
    assert result.exit_code == 1 and "taxiduck init" in result.stderr
    assert not (tmp_path / "new").exists()

    result = cli(
        "ingest", write(tmp_path / "a.parquet", TRIPS), "--quiet", env={"TAXIDUCK_WORKSPACE": str(tmp_path / "new")}
    )
    assert (result.exit_code, result.output) == (0, "")
    assert value(taxiduck.open(tmp_path / "new"), "select count(*) from slots") == 96
    assert cli("init", tmp_path / "new").exit_code == 1


def test_formats_keep_precision_and_text(city, cli, tmp_path):
    query = """select 1 / 3 as third, '=1+1' as formula, 'a,"b"' as quoted, null as nothing, -2 as below"""
    as_csv = list(csv.reader(io.StringIO(cli("-w", city.path, "sql", query, "--format", "csv").stdout)))
    assert as_csv[1] == [repr(1 / 3), "'=1+1", 'a,"b"', "", "-2"]
    assert json.loads(cli("-w", city.path, "sql", query, "--format", "json").stdout) == [
        {"third": 1 / 3, "formula": "=1+1", "quoted": 'a,"b"', "nothing": None, "below": -2}
    ]
    assert "0.3333 " in cli("-w", city.path, "sql", query).stdout
    cli("-w", city.path, "sql", query, "--output", tmp_path / "out.parquet")
    assert pl.read_parquet(tmp_path / "out.parquet")["third"].item() == 1 / 3


def test_a_failing_query_keeps_the_earlier_output(city, cli, tmp_path):
    (tmp_path / "out.csv").write_text("precious")
    result = cli("-w", city.path, "sql", "select error('boom')", "--output", tmp_path / "out.csv")

    assert result.exit_code == 1 and "boom" in result.stderr
    assert (tmp_path / "out.csv").read_text() == "precious"


@pytest.mark.parametrize("command", main.commands.values(), ids=lambda command: command.name)
def test_every_command_shows_an_example(cli, command):
    assert (
        f"taxiduck {command.name}" in cli(command.name, "--help").stdout.replace("-w nyc ", "").partition("Example")[2]
    )


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "from scores"], ["status"]])
def test_light_commands_import_nothing_heavy(city, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "taxiduck", "-w", city.path, *arguments]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }

    assert "duckdb" in imported
    assert not imported & {"torch", "mip", "ibis", "polars", "pandas", "sklearn"}
