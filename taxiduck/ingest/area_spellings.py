"""Ids that differ only in letter case, spaces or leading zeros are different areas, which is seldom what was meant."""

import logging
import unicodedata
from collections import defaultdict

from taxiduck.areas import parse_scheme
from taxiduck.workspace import Session, Source

log = logging.getLogger(__name__)

_MOST_SHOWN = 3
_UNKNOWN_IDS = """
SELECT pickup_id FROM staging.checked_trips WHERE fault = staging.fault('unknown_area') AND pickup_id IS NOT NULL
UNION
SELECT pickup_id FROM staging.checked_counts WHERE fault = staging.fault('unknown_area') AND pickup_id IS NOT NULL
"""


def named_areas(session: Session) -> set[str]:
    """Empty where ids are numbers or cells, which have one spelling."""
    if session.layout.code_type != "VARCHAR":
        return set()
    query = "SELECT area FROM stored.month_areas UNION SELECT area FROM stored.area_shapes"
    return {area for (area,) in session.rows(query)}


def warn_of_spellings(session: Session, before: set[str], added: list[Source]) -> None:
    """`before` is `named_areas` from before the sources were added, so that each spelling is reported once."""
    areas = named_areas(session)
    new, outcome = areas - before, "they are counted as different areas"
    if areas and not parse_scheme(session.layout.areas).takes_any_id:
        with session.narrowed(added):
            rejects = session.rows("SELECT 1 FROM stored.pickup_rollup WHERE fault = 'unknown_area' LIMIT 1")
            new = {id_ for (id_,) in session.rows(_UNKNOWN_IDS)} if rejects else set()
        outcome = "the rows with an id that no polygon has are rejected"
    spellings = defaultdict(list)
    for area in sorted(areas | new):
        plain = "".join(unicodedata.normalize("NFKC", area).casefold().split())
        spellings[plain.lstrip("0") if plain.isdigit() else plain].append(area)
    if alike := [names for names in spellings.values() if len(names) > 1 and new.intersection(names)]:
        shown = "; ".join(" and ".join(map(repr, names)) for names in alike[:_MOST_SHOWN])
        log.warning(
            "Some ids differ only in letter case, spaces, leading zeros or how an accent is encoded, and %s: %s%s. "
            "If they are one area, spell it one way and ingest the file again.",
            outcome, shown, f"; and {len(alike) - _MOST_SHOWN} more" * (len(alike) > _MOST_SHOWN),
        )  # fmt: skip
