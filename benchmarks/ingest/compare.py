"""`ingest` into a new workspace, beside bare DuckDB doing a part of the same work."""

import sys
from pathlib import Path

from benchmarks.measure import COST_FORMATS, Cost, empty_folder, in_turns, invocation, run, run_in
from benchmarks.tables import Row, save

_BARE_DUCKDB = "import duckdb, sys; duckdb.connect().execute('SET enable_progress_bar = false;' + sys.argv[1])"


def bare_duckdb(statements: str) -> Cost:
    return run(sys.executable, "-c", _BARE_DUCKDB, statements)


def fresh_ingest(workspace: Path, *arguments: object) -> Cost:
    """Of `ingest` alone, into a new workspace with the default settings."""
    run_in(empty_folder(workspace), "init")
    return run_in(workspace, "ingest", *arguments)


def compare(
    table: str, heading: str, workspace: Path, files: list[Path], baseline: str, statements: str, rounds: int
) -> None:
    """Save the cost of ingesting `files`, and that of the `statements` which `baseline` describes."""
    ours, bare = in_turns(rounds, lambda: fresh_ingest(workspace, *files), lambda: bare_duckdb(statements))
    rows: list[Row] = [
        {heading: label, **cost.columns(), "Ratio of times": cost.seconds / bare.seconds}
        for label, cost in (("`taxiduck ingest`", ours), (baseline, bare))
    ]
    save(table, invocation(), rows, COST_FORMATS | {"Ratio of times": "{:.1f}"})
