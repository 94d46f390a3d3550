"""Signs, among the rows and values that a file lost, that it was not understood."""

import logging

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks.absent_areas import absent_areas
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source

log = logging.getLogger(__name__)

_UNREADABLE = "SELECT sum(row_count) FROM stored.pickup_rollup WHERE fault IN ('broken_row', 'bad_time', 'bad_count')"
_UNTIMED = (
    "SELECT sum(row_count) FROM stored.pickup_rollup WHERE fault = 'bad_time' AND origin IS NOT NULL AND trips > 0"
)
_DAYS_WITHOUT_AREAS = """
WITH days AS (
    SELECT tick::DATE AS day, sum(row_count) AS trips, sum(if(fault IS NULL, 0, row_count)) AS lost
    FROM stored.pickup_rollup WHERE coalesce(fault, 'unknown_area') = 'unknown_area' GROUP BY day HAVING trips >= 50
)
SELECT count(*), min(day), sum(lost) / sum(trips) FROM days
WHERE lost / trips > (SELECT min(lost / trips) FROM days) + 0.3
"""


def check_rejections(session: Session, source: Source, table: Table) -> None:
    """The session must be narrowed to the source. A few bad rows are normal, and pass without a word."""
    name = table.path.name
    unreadable = session.value(_UNREADABLE) or 0
    if unreadable and not table.in_place and table.has_another_header():
        raise TaxiduckError("it has a second header, with the columns in another order. Ingest the two exports apart.")
    if unreadable > max(1, source.rows_read / 100):
        share = 100 * unreadable / source.rows_read
        log.warning(
            "%s: %.0f%% of its rows cannot be read. `rejected_trips` has them.%s", name, share, _cure(session, source)
        )
    elif unreadable and source.kind != "trips" and (untimed := session.value(_UNTIMED)):
        log.warning(
            "%s: %d of its counts have no readable time, so their slots lack them. `rejected_trips` has them.",
            *(name, untimed),
        )
    if not source.runs:
        return
    if source.kind == "counts" and (absence := absent_areas(session)):
        log.warning("%s: %s", name, absence)
    if source.kind == "trips" and (loss := _days_without_areas(session)):
        log.warning("%s: %s", name, loss)
    valid = session.value("SELECT sum(trips + coalesce(unserved, 0)) FROM stored.pickup_rollup WHERE fault IS NULL")
    if (strays := valid - sum(source.by_hour)) > max(10, valid / 50):
        log.warning("%s: %d trips are on days too thin to count as covered, and are rejected as strays.", name, strays)
    for column, value in table.unreadable_numbers():
        log.warning(
            NotOfCounts("%s: %s has values such as %r, which are not numbers and are left out."), name, column, value
        )


def _days_without_areas(session: Session) -> str | None:
    [(days, first, lost)] = session.rows(_DAYS_WITHOUT_AREAS)
    if not days:
        return None
    return (
        f"on {days} day{'s' * (days != 1)} from {first}, {lost:.0%} of its trips are in no area, far more than on "
        "other days, so demand is too low then. Declare such days in the setting `gaps`."
    )


def _cure(session: Session, source: Source) -> str:
    [(rows, unserved)] = session.rows(
        "SELECT sum(row_count), sum(unserved) FROM stored.pickup_rollup WHERE fault = 'bad_time'"
    )
    if unserved and unserved > rows / 2:
        return " If unserved requests have their time in another column, give --map COLUMN=requested_at."
    if rows and "requested_at" in source.fields and "unserved" not in source.fields:
        return " If they are requests that were not served, name a column that says so with --map COLUMN=status."
    return " If exports that write dates in two ways were joined or zipped, ingest them apart." if rows else ""
