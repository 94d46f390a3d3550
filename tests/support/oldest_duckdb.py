"""The oldest DuckDB that an analyst may open a catalog with. It needs a process of its own."""

import os
import pickle
import subprocess
import sys

import pytest

needs_oldest_duckdb = pytest.mark.skipif(
    "OLDEST_DUCKDB" not in os.environ, reason="OLDEST_DUCKDB names no folder with DuckDB 1.4"
)

_CLIENT = (
    "import duckdb, pickle, sys; catalog = duckdb.connect(sys.argv[1], True);"
    "pickle.dump((duckdb.__version__, catalog.sql(sys.argv[2]).fetchall()), sys.stdout.buffer)"
)


def oldest_client_rows(city, query):
    command = [sys.executable, "-c", _CLIENT, city.path / "taxiduck.duckdb", query]
    client = subprocess.run(command, env={"PYTHONPATH": os.environ["OLDEST_DUCKDB"]}, capture_output=True)
    assert client.returncode == 0, client.stderr.decode()
    version, rows = pickle.loads(client.stdout)
    assert version.startswith("1.4."), version
    return rows
