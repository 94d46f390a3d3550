"""Workbooks in which times are times, and text never becomes a formula or a link."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from duckdb import DuckDBPyRelation

from taxiduck.errors import TaxiduckError
from taxiduck.exports.text import AS_JSON, AS_TEXT, FRACTIONS, INTEGERS, projected
from taxiduck.workspace import literal

HEADING = {"bold": True, "bg_color": "#E8EEF4", "align": "center"}
MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767  # the rows under the headings
_FIRST_DAY = datetime(1900, 3, 1)  # Excel takes 1900 for a leap year, and has no earlier dates
_EXACT_BELOW = 10**15  # it keeps 15 digits
_ROWS_FOR_WIDTHS, _WIDEST = 200, 50


class _Kind(NamedTuple):
    sql: str = AS_TEXT
    read: Callable[[str], Any] = str
    """From that SQL's text to the cell's value. What it refuses with a ValueError stays text."""
    number_format: str = "General"


@contextmanager
def new_workbook(path: Path, in_row_order: bool = False) -> Iterator[Any]:
    """Rows that are written in order need not stay in memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with TemporaryDirectory() as folder:
        book = Workbook(path, {"constant_memory": in_row_order, "tmpdir": folder, "use_zip64": True})
        yield book
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps


def add_sheet(book: Any, name: str) -> Any:
    """Its `write` keeps text as text. The usual one takes {=A1} for a formula, whatever the workbook's options."""
    sheet = book.add_worksheet(name)
    sheet.add_write_handler(str, _write_text)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    # XlsxWriter takes such text for markup of its own, and would copy it into the file unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        return int(sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style))
    return int(sheet.write_string(row, column, text, *style))


def write_workbook(relation: DuckDBPyRelation, path: Path, timezone: str) -> None:
    """One sheet, with the columns' names as its first row. Times with a zone are shown in `timezone`."""
    names, kinds = relation.columns, [_kind(type_.id, timezone) for type_ in relation.types]
    texts = projected(relation.limit(MOST_ROWS + 1), [kind.sql for kind in kinds]).to_arrow_table()
    if texts.num_rows > MOST_ROWS or len(names) > _MOST_COLUMNS:
        raise TaxiduckError(
            f"The result is larger than a sheet, which holds {MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns. "
            "Narrow it, or write .parquet or .csv."
        )
    with new_workbook(path, in_row_order=True) as book:
        sheet, heading = add_sheet(book, "Result"), book.add_format(HEADING)
        styles = [book.add_format({"num_format": kind.number_format}) for kind in kinds]
        for column, name in enumerate(names):
            first = texts.column(column)[:_ROWS_FOR_WIDTHS].drop_null().to_pylist()
            widest = max([len(name) + 2, len(kinds[column].number_format), *map(len, first)])
            sheet.set_column(column, column, min(widest + 2, _WIDEST))
            sheet.write(0, column, _fitting(name, "A heading", 0), heading)
        rows = (row for batch in texts.to_batches(4096) for row in zip(*(c.to_pylist() for c in batch), strict=True))
        for number, row in enumerate(rows, start=1):
            for column, text in enumerate(row):
                if text is not None:
                    value = _value(_fitting(text, names[column], number), kinds[column])
                    sheet.write(number, column, value, styles[column])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, texts.num_rows, len(names) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # ids, which Excel would offer to convert


def _fitting(text: str, name: str, row: int) -> str:
    if len(text) > _MOST_CHARACTERS // 2 and len(text.encode("utf-16-le")) // 2 > _MOST_CHARACTERS:
        raise TaxiduckError(
            f"{f'The column {name}, in row {row:,},' if row else name} is longer than the {_MOST_CHARACTERS:,} "
            "characters that a cell holds. Leave it out or shorten it, or write .parquet or .csv."
        )
    return text


def _value(text: str, kind: _Kind) -> Any:
    try:
        return kind.read(text)
    except ValueError:
        return text


def _kind(type_id: str, timezone: str) -> _Kind:
    if type_id in INTEGERS:
        return _Kind(read=_exact_number, number_format="0")
    if type_id in FRACTIONS:
        return _Kind(read=_exact_number if type_id == "decimal" else _finite_number)
    if type_id.startswith("timestamp"):
        local = f"timezone({literal(timezone)}, {{}})::VARCHAR" if type_id.endswith("zone") else AS_TEXT
        return _Kind(local, _moment, "yyyy-mm-dd hh:mm:ss")
    if type_id in ("list", "array", "struct", "map"):
        return _Kind(AS_JSON, number_format="@")
    # A month has no fixed length, and Excel shows no negative time.
    days = "if({0} >= INTERVAL 0 DAY AND year({0}) = 0 AND month({0}) = 0, (epoch({0}) / 86400)::VARCHAR, {0}::VARCHAR)"
    return {
        "boolean": _Kind(read=lambda text: text == "true"),
        "date": _Kind(read=_moment, number_format="yyyy-mm-dd"),
        "time": _Kind(read=time.fromisoformat, number_format="hh:mm:ss"),
        "interval": _Kind(days, float, "[h]:mm:ss"),
    }.get(type_id, _Kind(number_format="@"))


def _exact_number(text: str) -> float | str:
    return float(text) if abs(Decimal(text)) < _EXACT_BELOW else text


def _finite_number(text: str) -> float | str | None:
    number = float(text)
    return None if math.isnan(number) else number if abs(number) < 1e308 else text


def _moment(text: str) -> datetime | str:
    moment = datetime.fromisoformat(text)
    return moment if moment >= _FIRST_DAY else text
