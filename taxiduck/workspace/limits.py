"""How much of the machine DuckDB may use."""

import sys
from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.settings import SETTINGS_FILE, Settings, read_settings

# Left to itself, DuckDB fills most of the memory while it writes a large `demand`, and is no quicker for it.
_WRITER_BYTES, _WRITER_BYTES_A_THREAD = 2 * 10**9, 256 * 10**6


def apply_limits(connection: duckdb.DuckDBPyConnection, root: Path, is_writer: bool) -> None:
    try:
        settings = read_settings(root) if (root / SETTINGS_FILE).is_file() else Settings()
    except TaxiduckError:
        if not is_writer:
            raise
        settings = Settings()  # a slip that was made in the file while a job ran must not cost that job its work
    if settings.threads:
        connection.execute(f"SET threads = {settings.threads}")
    connection.execute(f"SET memory_limit = '{settings.memory or _default_memory(connection, is_writer)}'")


def spill_early(connection: duckdb.DuckDBPyConnection, root: Path) -> None:
    """For work that only passes rows through, beside a model that needs memory too. The user's own limit stands."""
    if not read_settings(root).memory:
        most, threads = _limit_and_threads(connection)
        connection.execute(f"SET memory_limit = '{min(most, max(2, threads) * _WRITER_BYTES_A_THREAD)}B'")


def _limit_and_threads(connection: duckdb.DuckDBPyConnection) -> tuple[int, int]:
    query = "SELECT parse_formatted_bytes(current_setting('memory_limit')), current_setting('threads')"
    [(most, threads)] = connection.execute(query).fetchall()
    return most, threads


def _default_memory(connection: duckdb.DuckDBPyConnection, is_writer: bool) -> str:
    most, threads = _limit_and_threads(connection)
    if is_writer:
        most = min(most, max(_WRITER_BYTES, threads * _WRITER_BYTES_A_THREAD))
    if sys.platform != "win32":
        import resource

        # DuckDB sees a container's limit, but not `ulimit`'s, under which the other libraries must also fit.
        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        most = min([most, *(cap // 4 for cap in caps if cap != resource.RLIM_INFINITY)])
    return f"{most}B"
