"""The [refresh] table of taxiduck.toml: what cron's one line does."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Annotated, Any, Literal

from msgspec import Meta

from taxiduck.errors import UsageError
from taxiduck.workspace.database_urls import is_url, refuse_password
from taxiduck.workspace.times import WEEKDAYS, parse_duration
from taxiduck.workspace.validation import Duration, Written, read_table, text

REFRESH = "refresh"  # in `plans.made_by`
WEATHER_FORECAST = "weather-forecast"

TEMPLATE = """
# What `taxiduck refresh` does. Paths are relative to this folder. Keep this table last.
# [refresh]
# fetch = ["green 2024-01..", "weather"]
# watch = ["incoming"]
# fleet = "fleet.csv"
# plan_from = "monday"
# retrain_after = "7d"
# keep = "7d"
"""

_Name = Annotated[str, Meta(pattern=r"^\s*[^\s\0][^\0]*$")]
_NameOrEmpty = Annotated[str, Meta(pattern=r"^(\s*[^\s\0][^\0]*)?$")]
Name = Annotated[str, Written(_Name, "a name")]
Flag = Annotated[bool, Written(bool, "true or false")]
PathOrOff = Annotated[
    str,
    Written(
        _NameOrEmpty | Literal[False],
        'a path, or "" for none',
        lambda path: path or "",
    ),
]


@dataclass(frozen=True)
class Watch:
    """A folder, a pattern or a database's URL, and the options of `ingest` with which it is read."""

    path: Name = ""
    table: Name = ""
    service: Name = ""
    map: Annotated[dict[str, str] | None, Written(dict[str, str], 'a table, such as { Start = "pickup_at" }')] = None
    distance_unit: Name = ""
    date_order: Name = ""
    decimal: Name = ""
    timezone: Name = ""
    sheet: Name = ""
    latency: Name = ""
    signal: Name = ""
    weather_units: Name = ""
    copy: Flag = False
    encoding: Name = ""
    date_format: Name = ""
    ignore_offsets: Flag = False
    where: Name = ""
    keep: Annotated[list[str] | None, Written(list[_Name], 'a list, such as ["driver"]')] = None
    ride_status: Annotated[list[str] | None, Written(list[_Name], 'a list, such as ["done"]')] = None
    keep_repeats: Flag = False
    events: Flag = False
    issued_at: Name = ""

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value and name not in ("path", "table")}


def _as_tuple(value: object) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, list) else (value,)


def _watches(entries: object) -> tuple[Watch, ...]:
    tables = [entry if isinstance(entry, dict) else {"path": entry} for entry in _as_tuple(entries)]
    for value in (value for table in tables for value in table.values()):
        refuse_password(str(value))
    watches = tuple(read_table(table, Watch) for table in tables)
    if not all(watch.path for watch in watches):
        raise UsageError('Each entry needs a path, as in { path = "incoming", service = "fleet" }.')
    if any(is_url(watch.path) != bool(watch.table) for watch in watches):
        raise UsageError('A URL and a table go together, as in { path = "postgresql://HOST/DB", table = "trips" }.')
    return watches


def at_least_a_day(written: str) -> timedelta:
    if (duration := parse_duration(written)) < timedelta(days=1):
        raise UsageError(f"Expected a day or more, not {written!r}.")
    return duration


def days_or_never(written: str) -> timedelta | None:
    return None if written == "never" else at_least_a_day(written)


def _weekday(written: str) -> int | None:
    if written and written.lower() not in WEEKDAYS:
        raise UsageError(f'Expected a day of the week, such as "monday", or "" for no plans, not {written!r}.')
    return WEEKDAYS.index(written.lower()) if written else None


def _notice(written: str) -> timedelta:
    if (notice := parse_duration(written)) > timedelta(days=21):
        raise UsageError(f"Expected at most 21d, not {written!r}.")
    return notice


@dataclass(frozen=True)
class RefreshSettings:
    fetch: Annotated[tuple[str, ...], Written(_Name | list[_Name], 'a list, such as ["weather"]', _as_tuple)] = ()
    fetch_every: Duration = timedelta(days=1)
    watch: Annotated[tuple[Watch, ...], Written(str | dict | list, 'a list, such as ["incoming"]', _watches)] = ()
    quiet_for: Duration = timedelta(seconds=5)
    """How long a file must have been left alone to count as complete."""
    compare_every: Duration = timedelta(days=1)
    """How often the whole of a large table in a database is searched for changes. Its recent days always are."""
    model: Name = ""
    """Empty is the default saved model, else count-rnn."""
    train: Annotated[dict[str, Any], Written(dict, "a table, such as { hidden = 96 }")] = field(default_factory=dict)
    retrain_after: Annotated[timedelta | None, text(days_or_never)] = timedelta(days=7)
    drift: Annotated[float, Written(Annotated[float, Meta(gt=1, lt=1e6)], "a number above 1, such as 1.2")] = 1.2
    trial: Annotated[timedelta, text(at_least_a_day)] = timedelta(days=3)
    """The recent days on which a new model must do no worse than the serving one."""
    fleet: PathOrOff = ""
    requests: PathOrOff = ""
    plan_from: Annotated[int | None, text(_weekday)] = None
    """The first day of each week's plan, where 0 is Monday. None makes no plans."""
    plan_notice: Annotated[timedelta, text(_notice)] = timedelta(days=3)
    """How long before that day the plan is made."""
    roster: PathOrOff = ""
    map: PathOrOff = "map"
    report: PathOrOff = "report.html"
    keep: Annotated[timedelta, text(at_least_a_day)] = timedelta(days=7)
    stale_after: Annotated[timedelta | None, text(parse_duration)] = None

    @property
    def fetches_forecast(self) -> bool:
        return any(WEATHER_FORECAST in entry.lower().split() for entry in self.fetch)

    @property
    def published_files(self) -> list[str]:
        """The entries of `fetch` without the weather forecast, which has a cadence of its own."""
        entries = ([word for word in entry.split() if word.lower() != WEATHER_FORECAST] for entry in self.fetch)
        return [" ".join(words) for words in entries if words]


def live_age(step: timedelta, settle: str) -> timedelta:
    """The age at which a live forecast is stale. One is due as each slot ends and has settled, and may come late."""
    settling = timedelta(minutes=90) if settle == "auto" else parse_duration(settle or "0s")
    return step + max(step, timedelta(minutes=30)) + settling
