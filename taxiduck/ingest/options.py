"""What a user can say about files at ingest. It is kept with each source, so that a rebuild reads it the same way."""

import difflib
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.ingest.layouts.weather import WEATHER_FIELDS
from taxiduck.tables.condition import check_condition
from taxiduck.tables.dates import check_date_format
from taxiduck.tables.table import INFERRED
from taxiduck.tables.text import check_encoding
from taxiduck.workspace.settings import check_timezone
from taxiduck.workspace.times import format_duration, parse_duration, parse_time

_CHOICES = {
    "distance_unit": ("km", "mi", "m"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "signal": ("count", "level", "rate"),
    "weather_units": ("metric", "standard", "tenths", "uk"),
}
_OTHER_FIELDS = (
    "area slot date hour am_pm pickups dropoffs origin destination trips name value time lat lon occupied model "
    "horizon forecast"
)
_EVENT_FIELDS = ("start", "start_time", "end", "end_time", "kind", "size", "known_at")
FIELDS = [*NAMES, *_OTHER_FIELDS.split(), *WEATHER_FIELDS, *_EVENT_FIELDS]


def checked_options(**given: Any) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if value is not None and value is not False and value != {}}
    for name, choices in _CHOICES.items():
        if options.get(name, choices[0]) not in choices:
            raise UsageError(f"{name} must be one of {', '.join(choices)}, not {options[name]!r}.")
    if "issued_at" in options and "latency" in options:
        raise UsageError("--issued-at and --latency both say when a file became known. Give one of them.")
    checks: dict[str, Any] = {
        "copy": bool,
        "service": _service,
        "map": _mapping,
        "where": check_condition,
        "keep": _distinct,
        "ride_status": _distinct,
        "timezone": check_timezone,
        "encoding": check_encoding,
        "date_format": check_date_format,
        "latency": lambda value: format_duration(parse_duration(value)),
        "date": lambda value: str(parse_time(value).date()),
        "issued_at": _issue_time,
    }
    return {name: checks[name](value) if name in checks else value for name, value in options.items()}


def reading_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the user's that change what is read from a file."""
    return {name: value for name, value in options.items() if name not in ("copy", INFERRED)}


def _issue_time(value: str | date) -> str:
    """An instant keeps its offset, so that it survives a change of the workspace's time zone."""
    if value == "now":
        return datetime.now(UTC).isoformat(" ", "seconds")
    in_utc = parse_time(value, "UTC")
    has_offset = in_utc != parse_time(value, "Etc/GMT-1")
    return (in_utc.replace(tzinfo=UTC) if has_offset else in_utc).isoformat(" ", "seconds")


def _distinct(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(str(value).strip() for value in values))


def _service(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise UsageError(f"{name!r} cannot be the name of a service.")
    return name.strip()


def _mapping(given: Mapping[str, str]) -> dict[str, str]:
    mapping = {column: field.strip().lower() for column, field in given.items()}
    for column, field in mapping.items():
        if field not in FIELDS and (column not in FIELDS or column in (*WEATHER_FIELDS, *_EVENT_FIELDS)):
            # Such as pickup_datetime for pickup_at.
            mapping[column] = field = next((own for own, names in NAMES.items() if field in names), field)
        if field not in FIELDS:
            close = difflib.get_close_matches(field, FIELDS, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The fields are: {', '.join(FIELDS)}."
            if column in FIELDS:
                hint = f"The file's column comes first: --map {given[column]}={column}."
            raise UsageError(f"--map {column}={field}: there is no field {field!r}. {hint}")
        if list(mapping.values()).count(field) > 1:
            raise UsageError(f"--map gives {field} more than one column.")
    return mapping
