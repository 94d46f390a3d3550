"""Whose public holidays a city keeps: a country, such as US, or a part of one, such as DE-BE."""

import re
from datetime import date
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from taxiduck.errors import UsageError

NO_COUNTRY = "none"
_MOST_POPULOUS_PART = {"GB": "GB-ENG"}  # the holidays that all of GB shares lack Easter Monday


def spell_country(text: str) -> str:
    """Checks only the form, since every command reads the settings and `holidays` is slow to import."""
    if text.strip().lower() == NO_COUNTRY:
        return NO_COUNTRY
    if not (match := re.fullmatch(r"([A-Za-z]{2,3})(-\w[\w '.-]*)?", text.strip())):
        raise UsageError(f"{text!r} is not a country's code. Write it like US, US-NY or DE-BE, or give {NO_COUNTRY}.")
    return match[1].upper() + (match[2] or "")


def check_country(text: str) -> str:
    """The code as the `holidays` package spells it."""
    import holidays

    spelt = spell_country(text)
    if spelt == NO_COUNTRY:
        return spelt
    country, _, part = spelt.partition("-")
    try:
        parts = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        raise UsageError(
            f"No public holidays are known for {country!r}. Give an ISO code, such as US or DE, or {NO_COUNTRY}."
        ) from None
    if not part:
        return country
    for known in parts:
        if known.lower() == part.lower():
            return f"{country}-{known}"
    choice = f"one of {', '.join(parts)}" if parts else "nothing"
    raise UsageError(f"{country} has no part {part!r} with holidays of its own. After {country}- comes {choice}.")


def country_of(timezone: str) -> str:
    """The country that the time zone lies in, if it lies in one whose holidays are known."""
    folder = files("tzdata") / "zoneinfo"
    zones = {zone: code for code, zone in re.findall(r"^(\w\w)\t\S+\t(\S+)", _text(folder / "zone.tab"), re.M)}
    if timezone not in zones:  # an older name, such as US/Eastern
        links = {name: zone for zone, name in re.findall(r"^L (\S+) (\S+/\S+)", _text(folder / "tzdata.zi"), re.M)}
        timezone = links.get(timezone, timezone)
    try:
        country = zones.get(timezone, NO_COUNTRY)
        return check_country(_MOST_POPULOUS_PART.get(country, country))
    except UsageError:
        return NO_COUNTRY


@cache
def public_holidays(country: str, years: range) -> dict[date, str]:
    """With the weekdays on which they are observed. Their names are in English, whatever the user's locale."""
    import holidays

    if country == NO_COUNTRY:
        return {}
    code, _, part = country.partition("-")
    return dict(sorted(holidays.country_holidays(code, part or None, years, language="en_US").items()))


def weekend_of(country: str) -> set[int]:
    """Its days of rest, where 0 is Monday."""
    import holidays

    return {5, 6} if country == NO_COUNTRY else set(holidays.country_holidays(country.partition("-")[0]).weekend)


def _text(resource: Traversable) -> str:
    return resource.read_text(encoding="utf-8")
