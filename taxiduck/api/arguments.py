"""Arguments as Python users give them, made into what the packages take."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from numbers import Number
from pathlib import Path
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.workspace import Transaction
from taxiduck.workspace.frames import NamedFrame, frame_name, is_frame, to_arrow, type_name
from taxiduck.workspace.times import format_duration, parse_time

Time = str | date | datetime
Paths = str | Path | Iterable[str | Path]


def checked(value: Any, kind: Any, what: str, expected: str) -> Any:
    """The value, if it is an instance of `kind`."""
    if not isinstance(value, kind):
        raise UsageError(f"{what} must be {expected}, not {type_name(value)}.")
    return value


def check_names(**names: object) -> None:
    """Each is text, or was not given."""
    for what, name in names.items():
        checked(name, str | None, what, "a name")


def as_settings(settings: object) -> Mapping[str, object]:
    given: Mapping[str, object] | None = checked(settings, Mapping | None, "settings", "a dict")
    return given or {}


def as_time(value: object, what: str = "A time") -> Time:
    if type_name(value) == "numpy.datetime64":
        return str(value)
    time: Time = checked(value, Time, what, "a date, a datetime or text such as '2024-03-01 08:30'")
    return time


def local_time(value: Time | None, transaction: Transaction) -> datetime | None:
    return None if value is None else parse_time(as_time(value), transaction.manifest.layout.timezone)


def as_path(value: object, what: str, expected: str = "a path") -> Path:
    return Path(checked(value, str | os.PathLike, what, expected)).expanduser()


def file_or_frame(value: object, what: str) -> Path | NamedFrame:
    if is_frame(value):
        return NamedFrame(what, to_arrow(value, frame_name(what)))
    return as_path(value, what, "a path, or a Polars, pandas or Arrow frame")


def as_written(**options: object) -> dict[str, object]:
    """Those that were given, as a table of taxiduck.toml would have them."""

    def written(value: object) -> object:
        if isinstance(value, timedelta):
            return format_duration(value)
        if isinstance(value, Number) and hasattr(value, "item"):  # NumPy's, as from a frame
            return value.item()
        return str(value.expanduser().absolute()) if isinstance(value, Path) else value

    return {name: written(value) for name, value in options.items() if value is not None}


def several(values: object) -> tuple[Any, ...]:
    if values is None:
        return ()
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Path | Mapping) or is_frame(values):
        return (values,)
    return tuple(values)
