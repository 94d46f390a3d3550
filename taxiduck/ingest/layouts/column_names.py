"""What a column's name says of it, word by word: `county` holds no count, and `stop_id` ends no trip."""

import re

_TRIPS = (
    "pickups|trips|rides|journeys|orders|bookings|jobs|hires|requests|departures|demand|volume|ridership"
    "|fahrten|viajes|courses|corridas|corse|ritten"
)
_OF = "n|no|nr|nb|num|number|count|cnt|sum|total|of|hourly|daily|taxi|yellow|green|completed|actual|anzahl|nombre|de"
_COUNT = re.compile(
    rf"(({_OF})_?)*({_TRIPS}|((pickup|trip|ride|order|booking|job|request|record|row)_?)?(counts?|cnt|volume|qty)"
    r"|n|value|anzahl|frequency)(_?(count|total|sum|star|per_\w+))?"
)
_ID_WORDS = {"id", "key", "uuid", "no", "nr", "num", "number", "code", "index", "idx", "row", "unnamed", "objectid"}
# Long words are also found in names that run together, such as ORIGINDATETIME or stoptime.
_ENDS = {
    "pickup": r"\b(pu|pick|from|src|source|von|desde)\b"
    r"|pickup|start|origin|orig\b|begin|depart|board|abfahrt|inicio|origen",
    "dropoff": r"\b(do|to|end|off|dst|nach|fin|hasta)\b"
    r"|\b(drop|end(?=[dtlsz]|ed)|stop ?(time|date))|dest|finish|closed|completed|arriv|alight|ankunft|ziel",
    "request": r"request|\b(booked|booking|order|ordered|created|call|called|hailed)\b",
}


def words_of(column: str) -> list[str]:
    """The words of a name such as PULocationID or pickup_zone2, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", column)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def is_count_name(column: str) -> bool:
    return bool(_COUNT.fullmatch("_".join(words_of(column))))


def is_id_name(column: str) -> bool:
    words = words_of(column)
    return bool(_ID_WORDS.intersection(words)) or "".join(words).endswith("id")


def event_in_name(column: str) -> str | None:
    """pickup, dropoff or request, if the name speaks of one."""
    name = " ".join(words_of(column))
    return next((event for event, pattern in _ENDS.items() if re.search(pattern, name)), None)
