"""Which events are called off. One that may still happen is kept, with a warning."""

import re

from taxiduck.ingest.layouts.columns import Columns
from taxiduck.ingest.layouts.trip_status import is_set, means_cancelled
from taxiduck.tables.cells import PLACEHOLDERS, TRUE_WORDS
from taxiduck.workspace import literal

# Whole values, so that "not confirmed" is in doubt. schema.org writes EventPostponed.
_OFF = r"(event ?)?(postponed\b.*|ppd|called off|off|withdrawn|verschoben|reportée?|aplazad[oa])"
_ON = (
    r"(event ?)?(confirmed|scheduled|planned|announced|approved|published|active|upcoming|ok|on|going ahead|on ?sale"
    r"|sold ?out|live|in progress|held|played|final|finished|completed?|done|ended|past|not (cancell?ed|postponed))"
)
_TIME = r"\d:\d\d|\d{4}"
_MOST_SHOWN = 6


def called_off(columns: Columns, warnings: list[str]) -> str:
    """SQL that is true for a row that is cancelled or postponed."""
    table, signs = columns.table, ["false"]
    for field, is_off in (
        ("status", _is_off_by_status),
        ("cancelled", _is_off_by_flag),
        ("postponed", _is_off_by_flag),
    ):
        if not columns.find(field):
            continue
        text = columns.text(field)
        query = f"SELECT DISTINCT {text} FROM {table.scan} WHERE {text} IS NOT NULL AND NOT {table.broken} ORDER BY 1"
        verdicts = {value: is_off(value.lower()) for (value,) in table.session.rows(query)}
        if off := [value for value, verdict in verdicts.items() if verdict]:
            signs.append(f"list_contains({literal(off)}, {text})")
        if unclear := [repr(value[:40]) for value, verdict in verdicts.items() if verdict is None]:
            cure = "write `cancelled` there, or leave them out with --where"
            warnings.append(
                f"it is not clear whether events whose {columns.find(field)} is {', '.join(unclear[:_MOST_SHOWN])} "
                f"take place. They are kept. If they are off, {cure}."
            )
    return f"coalesce({' OR '.join(signs)}, false)"


def _is_off_by_status(status: str) -> bool | None:
    words = re.sub(r"[\W_]+", " ", status.rpartition("schema.org/")[2]).strip()
    if status in PLACEHOLDERS or re.fullmatch(_ON, words):
        return False
    return True if means_cancelled(status) or re.fullmatch(_OFF, words) else None


def _is_off_by_flag(flag: str) -> bool | None:
    if not is_set(flag):
        return False
    return True if flag in TRUE_WORDS or re.search(_TIME, flag) else _is_off_by_status(flag)
