"""Does a column that was left unread say that some rows were no rides?"""

import re
import shlex

from taxiduck.ingest.checks.sample import Sample
from taxiduck.ingest.layouts.column_names import words_of
from taxiduck.ingest.layouts.trip_status import (
    is_known_status,
    is_refusal,
    is_ride,
    is_set,
    means_cancelled,
    means_no_ride,
)
from taxiduck.tables.cells import FALSE_WORDS, TRUE_WORDS
from taxiduck.workspace import identifier

_MOST_VALUES = 8
_ENOUGH_ROWS = 10
_NO_RIDE_FLAG = re.compile(r"cancel|no ?show|void|abort|unserved|rejected|declined|expired|storn")
_ABOUT_MONEY = re.compile(r"\b(pay|invoice|bill)|fee|rate|polic")


def requests_as_rides(sample: Sample) -> str | None:
    if sample.reading.publisher:
        return None
    commonest = f"approx_top_k({{0}}, {_MOST_VALUES + 1}) FILTER (unserved IS NULL)"
    for column, values in sample.for_each(sample.unread, commonest).items():
        if values and (field := _field_of(sample, " ".join(words_of(column)), values)):
            example = next(filter(means_no_ride, values), None) or next(filter(is_set, values), values[0])
            cure = f"give --map {shlex.quote(f'{column}={field}')}"
            return (
                f"{column} has values such as {example[:40]!r}, and is left unread. If it marks rows that were no "
                f"rides, {cure if sample.reading.kind == 'trips' else 'leave those out with --where'}."
            )
    return None


def _field_of(sample: Sample, name: str, values: list[str]) -> str | None:
    if _ABOUT_MONEY.search(name):
        return None
    no_rides = [value for value in values if means_no_ride(value) and value.lower() not in FALSE_WORDS]
    is_mostly_known = len(values) > 1 and sum(map(is_known_status, values)) > len(values) / 2
    if any(map(means_cancelled, no_rides)) or (no_rides and is_mostly_known):
        return "status"
    # In a table of counts, other numbers are counts of cancellations, beside those of rides.
    is_flag = sample.reading.kind == "trips" or all(value.lower() in (*TRUE_WORDS, *FALSE_WORDS) for value in values)
    if _NO_RIDE_FLAG.search(name) and is_flag and any(map(is_set, values)):
        return "cancelled"
    is_coded = 1 < len(values) <= _MOST_VALUES and not all(map(is_ride, values))
    return (
        "status"
        if is_coded and re.search("status|outcome|result|disposition", name) and not sample.has("unserved")
        else None
    )


def rows_without_a_ride(sample: Sample) -> str | None:
    if (
        sample.reading.publisher
        or sample.has("unserved")
        or not (sample.has("dropoff_at") and sample.has("fare", "total"))
    ):
        return None
    rows, empty = sample.row(f"""
        SELECT count(*), count_if(dropoff_at IS NULL AND coalesce(fare, total, 0) = 0) FROM {sample.rows}
    """)
    if rows and max(_ENOUGH_ROWS, rows / 50) <= empty < 0.9 * rows:
        condition = f"{identifier(sample.column('dropoff_at'))} IS NOT NULL"
        return (
            f"{empty / rows:.0%} of its rows have neither a drop-off nor a fare, and count as pickups. If they were no "
            f"rides, name a column that says so with --map COLUMN=status, or give --where {shlex.quote(condition)}."
        )
    return None


def rides_as_requests(sample: Sample) -> str | None:
    """A status such as "declined" may be the payment's. A cancelled ride can have a fee and an end too."""
    if not sample.has("unserved") or "ride_status" in sample.table.options:
        return None
    driven = sample.table.session.rows(f"""
        SELECT unserved FROM {sample.rows} WHERE unserved IS NOT NULL GROUP BY unserved
        HAVING count(*) >= {_ENOUGH_ROWS}
            AND count_if(dropoff_at > pickup_at AND coalesce(fare, total) > 0) > 0.9 * count(*)
        ORDER BY count(*) DESC, unserved
    """)
    if "status" in sample.reading.columns and (values := [value for (value,) in driven if is_refusal(value)]):
        return (
            f"rows whose {sample.column('status')} is {values[0][:40]!r} have a drop-off and a fare, but are taken as "
            "unserved requests. Name each value that means a ride with --ride-status VALUE."
        )
    return None
