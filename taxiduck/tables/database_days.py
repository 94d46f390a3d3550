"""A database's table, day by day. Checksums that the database works out show which days have changed."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.tables.databases import SQLITE_HASH
from taxiduck.tables.expressions import arrow_schema, batches, with_plain_types, write_rows
from taxiduck.tables.parquet_files import CHECKSUM, DAY

if TYPE_CHECKING:
    import ibis

NO_DAY = ""
_DATED = re.compile(r"\d[-/.]\w+[-/.]\d|\d{8}")
Checksums = dict[str, tuple[int, int]]
"""For each day, the number of its rows and the sum of their checksums."""


def is_date(day: str) -> bool:
    """Such days are in order, and can be compared with a column of times."""
    try:
        return date.fromisoformat(day).isoformat() == day
    except ValueError:
        return False


class DatabaseDays:
    def __init__(self, backend: ibis.BaseBackend, table: ibis.Table, times: list[str]) -> None:
        """A row's day comes from the first of the columns `times` that holds dates, and has one in that row."""
        import ibis

        self._backend, self._table = backend, table
        self._times = times = list(filter(self._holds_dates, times))
        days = [_day_of(table[name]) for name in times]
        self._day = ibis.coalesce(*days, NO_DAY) if days else ibis.literal(NO_DAY)
        self._checksum = _checksum(backend, table)
        self.schema = arrow_schema(backend, self._rows(table))

    def checksums(self, since: str | None) -> Checksums:
        """Of that date and later days, and of the rows with no time. With None, of all."""
        rows = self._from(since).select(**{DAY: self._day, CHECKSUM: self._checksum})
        days = rows.group_by(DAY).aggregate(rows=rows.count(), total=rows[CHECKSUM].sum())
        found = (row for batch in batches(self._backend, days) for row in batch.to_pylist())
        sums = {row[DAY]: (int(row["rows"]), int(row["total"])) for row in found}
        return {day: sum_ for day, sum_ in sums.items() if is_within(day, since)}

    def fetch(self, days: Collection[str] | None, file: Path) -> int:
        """Write their rows, or with None all, each with its day and checksum. Returns how many there were."""
        table = self._table
        if days is not None:
            dated = set(days) - {NO_DAY}
            since = min(dated) if dated and all(map(is_date, dated)) else None
            table = self._from(since).filter(self._day.isin(sorted(days)))
        return write_rows(self._backend, self._rows(table), file)

    def _holds_dates(self, name: str) -> bool:
        """One that is called time or day may hold only 08:30, or Monday."""
        column = self._table[name]
        if column.type().is_timestamp() or column.type().is_date():
            return True
        texts = self._table.select(text=column.cast("string"))
        sample = batches(self._backend, texts.filter(texts.text != "").limit(100))
        return any(_DATED.search(text) for batch in list(sample) for text in batch["text"].to_pylist())

    def _rows(self, table: ibis.Table) -> ibis.Table:
        return with_plain_types(table.mutate(**{DAY: self._day, CHECKSUM: self._checksum}))

    def _from(self, since: str | None) -> ibis.Table:
        """A condition on the bare column, so that an index on it is used."""
        import ibis

        if not since or not self._times or self._table[self._times[0]].type().is_numeric():
            return self._table
        time = self._table[self._times[0]]
        is_blank = time.isnull() | (time == "") if time.type().is_string() else time.isnull()
        return self._table.filter((time >= ibis.literal(since).cast(time.type())) | is_blank)


def is_within(day: str, since: str | None) -> bool:
    return not since or day >= since or day == NO_DAY


def _day_of(time: ibis.Column) -> ibis.Column:
    """Any grouping of the rows would be correct. One by time keeps the rows that change together."""
    if time.type().is_timestamp():
        return time.date().cast("string")
    text = time.cast("string").nullif("")
    is_written_out = text.contains(":") | text.contains("-") | text.contains("/")
    return is_written_out.ifelse(text.substr(0, 10), text.substr(0, 5))  # in Unix time, five digits are about a day


def _checksum(backend: ibis.BaseBackend, table: ibis.Table) -> ibis.Column:
    """Of all of a row's values. It has 32 bits, so that sums do not overflow."""
    import ibis

    first, *others = (ibis.literal("|").concat(table[name].cast("string")).fill_null("~") for name in table.columns)
    text = first.concat(*others) if others else first

    @ibis.udf.scalar.builtin(name=SQLITE_HASH)
    def sqlite_hash(content: bytes) -> int: ...  # type: ignore[empty-body]

    @ibis.udf.scalar.builtin
    def md5(text: str) -> str: ...  # type: ignore[empty-body]

    @ibis.udf.scalar.builtin
    def conv(digits: str, from_base: int, to_base: int) -> str: ...  # type: ignore[empty-body]

    # Ibis has no hash for these two.
    if backend.name == "sqlite":
        return sqlite_hash(text.cast("binary"))
    if backend.name == "mysql":
        return conv(md5(text).substr(0, 8), 16, 10).cast("int64")
    return (text.hash() % 2**32).cast("int64")
