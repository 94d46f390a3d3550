"""Areas as people call them."""

import difflib

from taxiduck.errors import UsageError
from taxiduck.listing import some_of
from taxiduck.workspace import Session

_MOST_MATCHES = 6


def area_names(session: Session) -> dict[str, str]:
    """Of every area that has one."""
    return dict(session.rows("SELECT area, name::VARCHAR FROM areas WHERE name::VARCHAR <> '' ORDER BY area"))


def area_label(area: str, name: str | None) -> str:
    return f"{name} ({area})" if name else f"area {area}"


def find_area(session: Session, text: str) -> str:
    """By its id, by its name in any case, or by a part of only one name."""
    areas, names = [area for (area,) in session.rows("SELECT area FROM areas ORDER BY area")], area_names(session)
    wanted = text.strip().casefold()
    if text in areas:
        return text
    spellings = {area: names.get(area, area).casefold() for area in areas}
    exact = [area for area in areas if wanted in (area.casefold(), spellings[area])]
    # A number that is no id must not be taken for a street's.
    partial = [area for area in names if wanted in spellings[area]] if wanted and not wanted.isdigit() else []
    if len(matches := exact or partial) == 1:
        return matches[0]
    if matches:
        choices = some_of((area_label(area, names.get(area)) for area in matches), _MOST_MATCHES)
        raise UsageError(f"{text!r} fits several areas: {choices}. Give one id.")
    # TLC joins several places in one name.
    by_spelling = {word: area for area in areas for word in (area.casefold(), *spellings[area].split("/"))}
    close = dict.fromkeys(by_spelling[word] for word in difflib.get_close_matches(wanted, by_spelling))
    guess = f" Did you mean {' or '.join(area_label(area, names.get(area)) for area in close)}?" if close else ""
    raise UsageError(f'There is no area {text!r}.{guess} `taxiduck sql "from areas"` lists them all.')
