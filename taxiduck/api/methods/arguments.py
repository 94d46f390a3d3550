"""Arguments as Python users give them, made into what the packages take."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.workspace import Transaction
from taxiduck.workspace.times import format_duration, parse_time

if TYPE_CHECKING:
    pass

Time = str | date | datetime
Paths = str | Path | Iterable[str | Path]


def local_time(value: Time | None, transaction: Transaction) -> datetime | None:
    return None if value is None else parse_time(value, transaction.manifest.layout.timezone)


def as_written(**options: object) -> dict[str, object]:
    """Those that were given, as a table of taxiduck.toml would have them."""

    def written(value: object) -> object:
        if isinstance(value, timedelta):
            return format_duration(value)
        return str(value.expanduser().absolute()) if isinstance(value, Path) else value

    return {name: written(value) for name, value in options.items() if value is not None}


def several(values: object) -> tuple[Any, ...]:
    if values is None:
        return ()
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str | Path) else (values,)
