"""Does a column that was left unread say that some rows were no rides?"""

import re
import shlex

from taxiduck.ingest.checks.sample import Sample
from taxiduck.ingest.layouts.column_names import words_of
from taxiduck.ingest.layouts.trip_status import is_known_status, is_ride, is_set, means_cancelled, means_no_ride
from taxiduck.tables.cells import FALSE_WORDS, TRUE_WORDS

_MOST_VALUES = 8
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
    return "status" if is_coded and re.search("status|outcome|result", name) and not sample.has("unserved") else None
