"""A file's date order and decimal mark. One value can be ambiguous, so they are inferred from many."""

import re

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session

_DATE_PARTS = r"""
SELECT
    count(*) FILTER (a > 12 AND b <= 12), count(*) FILTER (b > 12 AND a <= 12), count(*), min(value),
    min(value) FILTER (a <> b),
    -- A short last number that changes more often than the others is no year.
    max(length(c)) = 2 AND count(DISTINCT c) > greatest(count(DISTINCT a), count(DISTINCT b))
FROM (
    SELECT value, try_cast(part.a AS INTEGER) AS a, try_cast(part.b AS INTEGER) AS b, part.c
    FROM (
        SELECT value,
            regexp_extract(value, '^\s*(?:[A-Za-z]+,? )?(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d+)', ['a', 'b', 'c']) AS part
        FROM ({values})
    )
    WHERE part.a <> ''
)
"""
_DECIMAL = r"[-+]?[$€£]?(?:(?:\d+|\d{{1,3}}(?:{0}\d{{3}})+){1}(?:\d\d?|\d{{4,}})|(?:0|\d{{4,}}){1}\d+) ?[$€£]?"
_WITH_POINT, _WITH_COMMA = re.compile(_DECIMAL.format(",", r"\.")), re.compile(_DECIMAL.format(r"\.", ","))


def date_order(session: Session, values: str, usual: str | None) -> str:
    """dmy or mdy, for the dates that the query `values` gives. The whole file is read only if its start is no help."""
    for query in (f"{values} LIMIT 2000", values):
        [(day_first, month_first, dates, example, ambiguous, year_varies)] = session.rows(
            _DATE_PARTS.format(values=query)
        )
        if year_varies or re.match(r"\s*\d\d-\d\d-\d\d(?!\d)", example or ""):
            raise TaxiduckError(
                f"its dates, such as {example!r}, could have the year first or last. Give --date-order dmy, mdy or ymd."
            )
        if min(day_first, month_first) > max(day_first, month_first) / 20:
            raise TaxiduckError(
                "some of its dates have the day first and some the month. Give --date-order dmy or mdy."
            )
        if max(day_first, month_first) >= max(1, min(3, dates / 20)):  # one odd row must not decide for all
            return "dmy" if day_first > month_first else "mdy"
    if ambiguous is None or re.match(r"\s*\d+\.", ambiguous):  # no country writes the month first with dots
        return "dmy"
    if usual:
        return usual
    raise TaxiduckError(
        f"its dates, such as {ambiguous!r}, could have the day or the month first. Give --date-order dmy or mdy."
    )


def decimal_mark(cells: dict[str, set[str]], column: str, separator: str) -> str | None:
    """point or comma, from the column's first values or else the other columns'. None if neither shows it."""
    for values in (cells[column], set().union(*cells.values())):
        points, commas = (sum(map(bool, map(pattern.fullmatch, values))) for pattern in (_WITH_POINT, _WITH_COMMA))
        if points or commas:
            return "comma" if commas > points else "point"
    # Where commas part the fields, "1,530" among plain whole numbers has a thousands mark.
    return "point" if separator == "," and any(value.isdecimal() for value in cells[column]) else None
