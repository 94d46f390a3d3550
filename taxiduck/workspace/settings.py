"""taxiduck.toml: what the user asked for. The manifest's Layout is what the stored files were built with."""

import math
import os
import re
import tomllib
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace.countries import spell_country
from taxiduck.workspace.files import replace_file
from taxiduck.workspace.times import format_duration, parse_duration

FORMAT = 1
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

# For `taxiduck fetch`: NOAA's id of the weather station, and how to wait when a server is throttling.
# weather_station = "USW00094728"
# backoff = "30s"
# retries = 4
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


@dataclass(frozen=True)
class Settings:
    areas: str = "zone"
    step: timedelta = timedelta(minutes=30)
    timezone: str = "America/New_York"
    services: tuple[str, ...] = ()
    country: str | None = None
    """Whose public holidays new models learn. None leaves it to the time zone."""
    tlc_url: str = "https://d37ci6vzurychx.cloudfront.net"
    noaa_url: str = "https://www.ncei.noaa.gov"
    weather_station: str | None = None
    backoff: timedelta = timedelta(seconds=30)
    """The first wait after a download fails. Each further one is twice as long."""
    retries: int = 4

    def changed_from(self, layout: Layout) -> list[str]:
        """The settings that need a rebuild before they hold."""
        return [key for key in ("areas", "step", "timezone") if getattr(self, key) != getattr(layout, key)]


def check_step(step: str | timedelta) -> timedelta:
    duration = parse_duration(step)
    if not duration or duration % timedelta(minutes=1) or timedelta(days=1) % duration:
        raise UsageError(
            f"A step must be whole minutes that divide a day, such as 10m, 1h or 1d, not {format_duration(duration)}."
        )
    return duration


def stale_after(step: timedelta) -> timedelta:
    """The age at which a forecast is stale. One is issued as each step ends, and may come late."""
    return step + max(step, timedelta(minutes=30))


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


def finest_tick(step: timedelta, changes: list[tuple[int, int, bool]]) -> timedelta:
    edges = [edge for start, stop, _ in changes for edge in (start, stop) if edge % 900 == 0]
    return timedelta(seconds=math.gcd(int(step.total_seconds()), 3600, *edges))


def check_format(version: object, path: Path) -> None:
    if not isinstance(version, int):
        raise TaxiduckError(f"{path}: format must be a whole number, not {version!r}.")
    if version > FORMAT:
        raise TaxiduckError(f"{path} has format {version}, and this taxiduck reads up to {FORMAT}. Upgrade taxiduck.")


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise UsageError(f"Expected text in quotes, not {value!r}.")
    return value


def _names(value: object) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise UsageError(f'Expected a list, such as ["yellow", "green"], not {value!r}.')
    return tuple(sorted({_text(name) for name in value}))


def _address(value: object) -> str:
    address = _text(value).strip().rstrip("/")
    host = r"[\w-]{1,63}(\.[\w-]{1,63})*|\[[0-9a-fA-F:]+\]"
    if not re.fullmatch(rf"https?://({host})(:\d{{1,5}})?(/[\w.~%/+=-]*)?", address, flags=re.ASCII):
        raise UsageError(f"Expected an address such as https://example.org/mirror, not {value!r}.")
    return address


def _count(value: object) -> int:
    if not re.fullmatch(r"[0-9]{1,2}", str(value)):
        raise UsageError(f"Expected a whole number from 0 to 99, not {value!r}.")
    return int(str(value))


_PARSERS: dict[str, Any] = {
    "areas": _text,
    "step": lambda value: check_step(_text(value)),
    "timezone": lambda value: check_timezone(_text(value)),
    "services": _names,
    "country": lambda value: spell_country(value) if _text(value) else None,
    "tlc_url": _address,
    "noaa_url": _address,
    "weather_station": lambda value: check_station(_text(value)),
    "backoff": lambda value: parse_duration(_text(value)),
    "retries": _count,
}


def read_settings(root: Path) -> Settings:
    path = root / SETTINGS_FILE
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise TaxiduckError(f"{path} is not valid TOML: {error}") from None
    check_format(document.pop("format", FORMAT), path)
    values = {}
    for key, value in document.items():
        if key not in _PARSERS:
            raise TaxiduckError(f"{path}: unknown setting {key!r}. The settings are: {', '.join(_PARSERS)}.")
        try:
            values[key] = _PARSERS[key](value)
        except UsageError as error:
            raise TaxiduckError(f"{path}: {key}: {error}") from None
    return Settings(**values)


def with_environment(settings: Settings) -> Settings:
    """Variables such as TAXIDUCK_TLC_URL win over the download settings, and serve where there is no workspace yet."""
    values = {}
    for key in ("tlc_url", "noaa_url", "weather_station", "backoff", "retries"):
        variable = f"TAXIDUCK_{key.upper()}"
        if value := os.environ.get(variable):
            try:
                values[key] = _PARSERS[key](value)
            except UsageError as error:
                raise UsageError(f"{variable}: {error}") from None
    return replace(settings, **values)


def write_settings(root: Path, layout: Layout, **others: str) -> None:
    """Record the layout and `others`, keeping the user's comments and other settings."""
    import tomlkit

    path = root / SETTINGS_FILE
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig") if path.exists() else _TEMPLATE)
    document.update(
        areas=layout.areas, step=format_duration(layout.step), timezone=layout.timezone, services=list(layout.services)
    )
    document.update(others)
    replace_file(path, tomlkit.dumps(document).encode())
