"""The [refresh] table of taxiduck.toml: what cron's one line does."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.workspace import values

TEMPLATE = """
# What `taxiduck refresh` does. Paths are relative to this folder. Keep this table last.
# [refresh]
# fetch = ["green 2024-01..", "weather"]
# watch = ["incoming"]
# fleet = "fleet.csv"
# retrain_after = "7d"
# keep = "7d"
"""
_INGEST_OPTIONS = "service distance_unit date_order decimal timezone sheet latency signal weather_units"


@dataclass(frozen=True)
class Watch:
    path: str
    options: dict[str, Any]
    """As for `ingest`."""


@dataclass(frozen=True)
class RefreshSettings:
    fetch: tuple[str, ...] = ()
    fetch_every: timedelta = timedelta(days=1)
    watch: tuple[Watch, ...] = ()
    quiet_for: timedelta = timedelta(seconds=5)
    """How long a file must have been left alone to count as complete."""
    model: str = ""
    """Empty is the default saved model, else count-rnn."""
    train: dict[str, Any] = field(default_factory=dict)
    retrain_after: timedelta | None = timedelta(days=7)
    drift: float = 1.2
    trial: timedelta = timedelta(days=3)
    """The recent days on which a new model must do no worse than the serving one."""
    fleet: str = ""
    requests: str = ""
    map: str = "map"
    report: str = "report.html"
    keep: timedelta = timedelta(days=7)
    stale_after: timedelta | None = None


def live_age(step: timedelta, settle: str) -> timedelta:
    """The age at which a live forecast is stale. One is due as each slot ends and has settled, and may come late."""
    settling = timedelta(minutes=90) if settle == "auto" else values.duration(settle or "0s")
    return step + max(step, timedelta(minutes=30)) + settling


def parse_refresh(document: object) -> RefreshSettings:
    return RefreshSettings(**values.table(document, PARSERS))


def _each(parse: values.Parser) -> values.Parser:
    return lambda value: tuple(map(parse, value if isinstance(value, list) else [value]))


def _filled(value: object) -> str:
    if not values.text(value).strip() or "\0" in str(value):
        raise UsageError(f"Expected a name, not {value!r}.")
    return str(value)


def _path(value: object) -> str:
    """Empty turns the thing off."""
    return "" if value in ("", False) else _filled(value)


def _pairs(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UsageError(f'Expected a table, such as {{ name = "value" }}, not {value!r}.')
    return value


def _watch(value: object) -> Watch:
    parsers: dict[str, values.Parser] = dict.fromkeys(["path", *_INGEST_OPTIONS.split()], _filled)
    parsers["map"] = lambda pairs: {column: values.text(to) for column, to in _pairs(pairs).items()}
    options = values.table(value if isinstance(value, dict) else {"path": value}, parsers)
    if "path" not in options:
        raise UsageError('Each entry needs a path, as in { path = "incoming", service = "fleet" }.')
    return Watch(options.pop("path"), options)


def _drift(value: object) -> float:
    if not isinstance(value, int | float) or not 1 < value < 1e6:
        raise UsageError(f"Expected a number above 1, such as 1.2, not {value!r}.")
    return float(value)


def _at_least_a_day(value: object) -> timedelta:
    if values.duration(value) < timedelta(days=1):
        raise UsageError(f"Expected a day or more, not {value!r}.")
    return values.duration(value)


PARSERS: dict[str, values.Parser] = {
    "fetch": _each(_filled),
    "fetch_every": values.duration,
    "watch": _each(_watch),
    "quiet_for": values.duration,
    "model": _filled,
    "train": _pairs,
    "retrain_after": lambda value: None if value == "never" else _at_least_a_day(value),
    "drift": _drift,
    "trial": _at_least_a_day,
    "fleet": _path,
    "requests": _path,
    "map": _path,
    "report": _path,
    "keep": _at_least_a_day,
    "stale_after": values.duration,
}
