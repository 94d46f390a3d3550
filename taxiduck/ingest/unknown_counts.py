"""A count that cannot be read is unknown for its area and slot, which is not zero."""

from datetime import date

from taxiduck.workspace import Session, Transaction

_BY_MONTH = """
SELECT date_trunc('month', slot)::DATE, bit_xor(hash(area, slot, has_pickups))
FROM staging.unknown_demand(NULL) GROUP BY 1
"""
_BY_SERVICE = """
SELECT service, count_if(NOT has_pickups), count_if(has_pickups), count(DISTINCT area)
FROM unknown_counts GROUP BY service ORDER BY service
"""


def store_unknown_counts(transaction: Transaction) -> dict[date, int]:
    """Returns a checksum of each month's, for the months in which `demand` has any."""
    session = transaction.session()
    tables = [source for source in transaction.manifest.sources if source.kind in ("counts", "flows")]
    if not tables:
        transaction.delete("unknown_counts", {})
        return {}
    with session.narrowed(tables):
        stored = transaction.put("unknown_counts", {}, "FROM staging.unreadable_counts ORDER BY slot, area, service")
    return dict(session.rows(_BY_MONTH)) if stored else {}


def unknown_count_notes(session: Session) -> list[str]:
    if "unknown_counts" not in session.manifest.tables:
        return []
    notes = []
    for service, pickups, dropoffs, areas in session.rows(_BY_SERVICE):
        counts = [f"{count:,} of {what}" for count, what in ((pickups, "pickups"), (dropoffs, "drop-offs")) if count]
        places = f"{areas:,} area{'s' * (areas != 1)}"
        notes.append(f"{service}: unreadable counts, {' and '.join(counts)}, in {places} (see unknown_counts)")
    return notes
