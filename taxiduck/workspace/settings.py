"""taxiduck.toml: what the user asked for. The manifest's Layout is what the stored files were built with."""

import math
import os
import re
import tomllib
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace.countries import check_country, country_of, spell_country
from taxiduck.workspace.declared_periods import Period, Periods, check_apart
from taxiduck.workspace.files import replace_file
from taxiduck.workspace.fleet_settings import FLEET_TEMPLATE, FleetSettings
from taxiduck.workspace.plan_settings import PLAN_TEMPLATE, PlanSettings
from taxiduck.workspace.refresh_settings import TEMPLATE, RefreshSettings, days_or_never
from taxiduck.workspace.times import format_duration, parse_duration
from taxiduck.workspace.validation import (
    Duration,
    Record,
    Written,
    matching,
    read_table,
    setting_forms,
    text,
    whole_number,
)

SETTINGS_FORMAT = 1
SETTINGS_FILE = "taxiduck.toml"

_TEMPLATE = """\
# After changing areas, step or timezone, run `taxiduck rebuild`.
format = 1
areas = ""
step = ""
timezone = ""

# The services that `demand` sums. Empty means all.
services = []

# Whose public holidays new models learn, such as "US", "US-NY", "DE-BE" or "none". Empty means the time zone's.
country = ""

# For `taxiduck fetch`: NOAA's id of the weather station, the latitude and longitude of the weather forecast, and how
# to wait when a server is throttling.
# weather_station = "USW00094728"
# weather_place = [40.78, -73.97]
# backoff = "30s"
# retries = 4

# The most of this machine to use. By default it takes all the cores, and ingest takes 2GB.
# threads = 2
# memory = "4GB"

# For a live feed that logs each trip when it ends, so that the latest slots are still filling.
# settle = "auto"

# Periods to take as having no data, or as real zeros, whatever they look like.
# gaps = ["2024-03-16 09:00..2024-03-16 12:00"]
# closed = ["2024-12-25"]

# What `demand` counts: "pickups", or "requests" to count unserved ones too, each at the time of asking.
# demand = "pickups"

# How long the runs of `taxiduck dispatch` are kept. The default is for ever.
# keep_dispatch_runs = "30d"
"""


@dataclass(frozen=True)
class Layout:
    areas: str
    step: timedelta
    timezone: str
    services: tuple[str, ...] = ()
    # Rollups hold areas as codes, integers where the scheme allows, and views make the text last.
    code_type: str = "INTEGER"
    code_text: str = "code::VARCHAR"
    tick: timedelta = timedelta(hours=1)
    """The grain of the rollups: the longest that divides the step, an hour and the zone's clock changes."""
    cell_degrees: str = ""
    """SQL for a cell's height and width, where areas are cells."""
    settle: str = field(default="", compare=False)
    """What the coverage was published with. A change needs no rebuild, and makes no new layout."""
    demand: str = "pickups"
    """What `demand` counts."""
    gaps: tuple[Period, ...] = field(default=(), compare=False)
    closed: tuple[Period, ...] = field(default=(), compare=False)
    ids_as_written: bool = False
    """Format 1 did not compose the accents of areas' ids, and its rollups and models name areas that way."""

    def for_models(self) -> dict[str, str]:
        """The settings that a saved model depends on, as its metadata records them."""
        step = format_duration(self.step)
        return {"area_scheme": self.areas, "step": step, "timezone": self.timezone, "demand_setting": self.demand}


def check_step(step: str | timedelta) -> timedelta:
    duration = parse_duration(step)
    if not duration or duration % timedelta(minutes=1) or timedelta(days=1) % duration:
        raise UsageError(
            f"A step must be whole minutes that divide a day, such as 10m, 1h or 1d, not {format_duration(duration)}."
        )
    return duration


def check_timezone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UsageError(f"{name!r} is not a time zone. Use an IANA name, such as America/New_York.") from None
    return name


def check_station(station: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{11}", station):
        raise UsageError(f"{station!r} is not one of NOAA's station ids, which have 11 characters, as USW00094728 has.")
    return station.upper()


def _check_size(size: str) -> str:
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{1,3})?) ?([MGT])I?B", size.strip().upper())
    if not match or float(match[1]) * {"M": 1, "G": 1e3, "T": 1e6}[match[2]] < 100:
        raise UsageError(f'Expected a size of 100MB or more, such as "4GB", not {size!r}.')
    return match[0]


def _check_settle(settle: str) -> str:
    return settle if settle in ("", "auto") else format_duration(parse_duration(settle))


_HOST = r"[\w-]{1,63}(\.[\w-]{1,63})*|\[[0-9a-fA-F:]+\]"
_ADDRESS = matching(
    rf"(?a)^\s*https?://({_HOST})(:\d{{1,5}})?(/[\w.~%/+=-]*)?\s*$",
    "an address such as https://example.org/mirror",
    lambda address: address.strip().rstrip("/"),
)
_PLACE = Written(
    tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)]],
    "a latitude and a longitude, such as [40.78, -73.97]",
)
_SERVICES = Written(set[str], 'a list, such as ["yellow", "green"]', lambda names: tuple(sorted(names)))


@dataclass(frozen=True)
class Settings:
    areas: Annotated[str, text()] = "zone"
    step: Annotated[timedelta, text(check_step)] = timedelta(minutes=30)
    timezone: Annotated[str, text(check_timezone)] = "America/New_York"
    services: Annotated[tuple[str, ...], _SERVICES] = ()
    country: Annotated[str | None, text(lambda code: spell_country(code) if code else None)] = None
    """Whose public holidays new models learn. None leaves it to the time zone."""
    tlc_url: Annotated[str, _ADDRESS] = "https://d37ci6vzurychx.cloudfront.net"
    noaa_url: Annotated[str, _ADDRESS] = "https://www.ncei.noaa.gov"
    open_meteo_url: Annotated[str, _ADDRESS] = "https://api.open-meteo.com"
    weather_station: Annotated[str | None, text(check_station)] = None
    weather_place: Annotated[tuple[float, float] | None, _PLACE] = None
    backoff: Duration = timedelta(seconds=30)
    """The first wait after a download fails. Each further one is twice as long."""
    retries: Annotated[int, whole_number(0, 99)] = 4
    threads: Annotated[int | None, whole_number(1, 4096)] = None
    memory: Annotated[str | None, text(_check_size)] = None
    """The most that DuckDB may use."""
    settle: Annotated[str, text(_check_settle)] = ""
    """For a feed that logs a trip when it ends: how long a slot takes to fill, or "auto"."""
    gaps: Periods = ()
    """Left out of demand, even if they have rows."""
    closed: Periods = ()
    """Real zeros, even if they look like gaps."""
    demand: Annotated[str, Written(Literal["pickups", "requests"], '"pickups" or "requests"')] = "pickups"
    keep_dispatch_runs: Annotated[timedelta | None, text(days_or_never)] = None
    refresh_table: object = field(default_factory=dict)
    fleet_table: object = field(default_factory=dict)
    plan_table: dict[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_apart(self.gaps, self.closed)

    @property
    def refresh(self) -> RefreshSettings:
        return _checked_table("refresh", self.refresh_table, RefreshSettings)

    @property
    def fleet(self) -> FleetSettings:
        return _checked_table("fleet", self.fleet_table, FleetSettings)

    @property
    def plan(self) -> PlanSettings:
        return _checked_table("plan", self.plan_table, PlanSettings)

    def changed_from(self, layout: Layout) -> list[str]:
        """The settings that need a rebuild before they hold."""
        return [key for key in ("areas", "step", "timezone") if getattr(self, key) != getattr(layout, key)]


def _checked_table(name: str, table: object, record_type: type[Record]) -> Record:
    """Tables are checked only on use, so that a slip in cron's settings or the fleet's stops no analyst."""
    try:
        return read_table(table, record_type)
    except UsageError as error:
        raise TaxiduckError(f"{SETTINGS_FILE}: [{name}]: {error}") from None


def finest_tick(step: timedelta, changes: list[tuple[int, int, bool]]) -> timedelta:
    edges = [edge for start, stop, _ in changes for edge in (start, stop) if edge % 900 == 0]
    return timedelta(seconds=math.gcd(int(step.total_seconds()), 3600, *edges))


def check_format(version: object, path: Path, newest: int) -> None:
    if not isinstance(version, int):
        raise TaxiduckError(f"{path}: format must be a whole number, not {version!r}.")
    if version > newest:
        raise TaxiduckError(f"{path} has format {version}, and this taxiduck reads up to {newest}. Upgrade taxiduck.")


def read_settings(root: Path) -> Settings:
    path = root / SETTINGS_FILE
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise TaxiduckError(f"{path} is not valid TOML: {error}") from None
    check_format(document.pop("format", SETTINGS_FORMAT), path, SETTINGS_FORMAT)
    refresh = document.pop("refresh", {})
    fleet = document.pop("fleet") if isinstance(document.get("fleet"), dict) else {}
    plan = document.pop("plan") if isinstance(document.get("plan"), dict) else {}
    for key in (key for key, value in document.items() if isinstance(value, dict)):
        if key not in setting_forms(Settings) | setting_forms(RefreshSettings):
            raise TaxiduckError(f"{path}: unknown table [{key}]. The tables are [fleet], [plan] and [refresh].")
    for key in setting_forms(Settings).keys() & refresh if isinstance(refresh, dict) else ():
        raise TaxiduckError(f"{path}: {key} is not for [refresh]. Move it above that line.")
    for key in setting_forms(RefreshSettings).keys() & document:
        raise TaxiduckError(f"{path}: {key} is for refresh. Put it under a line that says [refresh].")
    for name, table, record_type in (("fleet", fleet, FleetSettings), ("plan", plan, PlanSettings)):
        for key in (setting_forms(Settings).keys() - setting_forms(record_type)) & table.keys():
            raise TaxiduckError(f"{path}: {key} is not for [{name}]. Move it above that line.")
        for key in (setting_forms(record_type).keys() - setting_forms(Settings)) & document.keys():
            raise TaxiduckError(f"{path}: {key} is for the {name}. Put it under a line that says [{name}].")
    try:
        return replace(read_table(document, Settings), refresh_table=refresh, fleet_table=fleet, plan_table=plan)
    except UsageError as error:
        raise TaxiduckError(f"{path}: {error}") from None


def read_country(root: Path, timezone: str) -> str:
    """The setting, or else the time zone's."""
    chosen = read_settings(root).country
    try:
        return check_country(chosen) if chosen else country_of(timezone)
    except UsageError as error:
        raise TaxiduckError(f"{root / SETTINGS_FILE}: country: {error}") from None


def with_environment(settings: Settings) -> Settings:
    """Variables such as TAXIDUCK_TLC_URL win over the download settings, and serve where there is no workspace yet."""
    changes = {}
    for key in ("tlc_url", "noaa_url", "open_meteo_url", "weather_station", "backoff", "retries"):
        variable = f"TAXIDUCK_{key.upper()}"
        if value := os.environ.get(variable):
            try:
                changes[key] = setting_forms(Settings)[key].read(value)
            except UsageError as error:
                raise UsageError(f"{variable}: {error}") from None
    return replace(settings, **changes)


def write_settings(root: Path, layout: Layout, **others: str) -> None:
    """Record the layout and `others`, keeping the user's comments and other settings."""
    import tomlkit

    path = root / SETTINGS_FILE
    document = tomlkit.parse(
        path.read_text(encoding="utf-8-sig") if path.exists() else _TEMPLATE + FLEET_TEMPLATE + PLAN_TEMPLATE + TEMPLATE
    )
    document.update(
        areas=layout.areas, step=format_duration(layout.step), timezone=layout.timezone, services=list(layout.services)
    )
    document.update(others)
    replace_file(path, tomlkit.dumps(document).encode())
