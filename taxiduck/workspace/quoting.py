"""Values as SQL text. Views cannot hold bound parameters, and binding one costs an import of pandas."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path


def literal(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool | int):
        return str(value)
    if isinstance(value, float):
        return f"'{float(value)!r}'::DOUBLE"
    if isinstance(value, datetime):
        return f"TIMESTAMP '{value.isoformat(' ')}'"
    if isinstance(value, date):
        return f"DATE '{value.isoformat()}'"
    if isinstance(value, timedelta):
        return f"INTERVAL '{int(value.total_seconds())} seconds'"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(literal(item) for item in value) + "]"
    if isinstance(value, str | Path):
        return "'" + str(value).replace("\0", "").replace("'", "''") + "'"
    raise TypeError(f"no SQL literal for {type(value).__name__}")


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def file_list(paths: Iterable[Path]) -> str:
    """Exactly these files: DuckDB would take `*`, `?` and `[` in a name as a pattern."""
    return literal([re.sub(r"([*?\[])", r"[\1]", str(path)) for path in paths])


def read_parquet(paths: Iterable[Path]) -> str:
    # A folder named like `year=2023` must not become a column.
    return f"read_parquet({file_list(paths)}, hive_partitioning = false)"
