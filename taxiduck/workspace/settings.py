"""taxiduck.toml: what the user asked for. The manifest's Layout is what the stored files were built with."""

import math
import tomllib
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError, UsageError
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


@dataclass(frozen=True)
class Settings:
    areas: str = "zone"
    step: timedelta = timedelta(minutes=30)
    timezone: str = "America/New_York"
    services: tuple[str, ...] = ()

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


def check_timezone(name: str) -> str:
    from zoneinfo import ZoneInfo

    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UsageError(f"{name!r} is not a time zone. Use an IANA name, such as America/New_York.") from None
    return name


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


_PARSERS: dict[str, Any] = {
    "areas": _text,
    "step": lambda value: check_step(_text(value)),
    "timezone": lambda value: check_timezone(_text(value)),
    "services": _names,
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


def write_settings(root: Path, layout: Layout) -> None:
    """Record the layout, keeping the user's comments and other settings."""
    import tomlkit

    path = root / SETTINGS_FILE
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig") if path.exists() else _TEMPLATE)
    document.update(
        areas=layout.areas, step=format_duration(layout.step), timezone=layout.timezone, services=list(layout.services)
    )
    replace_file(path, tomlkit.dumps(document).encode())
