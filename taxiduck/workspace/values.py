"""Checks of the values in taxiduck.toml. Each raises a UsageError that says what was expected."""

import difflib
import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.workspace.times import parse_duration

Parser = Callable[[Any], Any]


def text(value: object) -> str:
    if not isinstance(value, str):
        raise UsageError(f"Expected text in quotes, not {value!r}.")
    return value


def duration(value: object) -> timedelta:
    return parse_duration(text(value))


def whole(least: int, most: int) -> Parser:
    def parse(value: object) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", str(value)) or not least <= int(str(value)) <= most:
            raise UsageError(f"Expected a whole number from {least} to {most}, not {value!r}.")
        return int(str(value))

    return parse


def size(value: object) -> str:
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]{1,3})?) ?([MGT])I?B", text(value).strip().upper())
    if not match or float(match[1]) * {"M": 1, "G": 1e3, "T": 1e6}[match[2]] < 100:
        raise UsageError(f'Expected a size of 100MB or more, such as "4GB", not {value!r}.')
    return match[0]


def table(document: object, parsers: Mapping[str, Parser]) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise UsageError(f"Expected a table of settings, not {document!r}.")
    values = {}
    for key, value in document.items():
        if key not in parsers:
            guess = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(key, parsers, 1))
            raise UsageError(f"unknown setting {key!r}.{guess} The settings are: {', '.join(parsers)}.")
        try:
            values[key] = parsers[key](value)
        except UsageError as error:
            raise UsageError(f"{key}: {error}") from None
    return values
