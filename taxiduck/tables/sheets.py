"""A spreadsheet's cells as CSV, so that the rules for text files apply to it too."""

import csv
import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.tables.limits import MOST_WORKBOOK_BYTES
from taxiduck.tables.unpack import ZIP_MAGIC, check_unpacked_size, zip_entries

_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path, opening: bytes) -> bool:
    if not opening.startswith(ZIP_MAGIC):
        return opening.startswith(_OLD_EXCEL_MAGIC)
    entries = zip_entries(path)
    if not any(entry.filename.startswith("xl/") or entry.filename == "content.xml" for entry in entries):
        return False
    check_unpacked_size(sum(entry.file_size for entry in entries), path.stat().st_size, MOST_WORKBOOK_BYTES)
    return True


def sheet_as_csv(path: Path, wanted: str | None) -> Iterator[bytes]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if wanted is not None and wanted not in names:
            raise TaxiduckError(f"it has no sheet {wanted!r}, only {', '.join(map(repr, names))}.")
        sheets = {name: workbook.get_sheet_by_name(name) for name in ([wanted] if wanted else names)}
    except CalamineError as error:
        raise TaxiduckError(f"the workbook cannot be read ({error}).") from None
    tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width > 2]
    # Beside a wider table, two columns are only notes on it.
    tables = tables or [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width == 2]
    if len(tables) > 1:
        raise TaxiduckError(f"it has several sheets of data, {', '.join(map(repr, tables))}. Choose one with --sheet.")
    if not tables:
        raise TaxiduckError("it has no sheet with a table.")
    rows = sheets[tables[0]].iter_rows()
    while batch := list(islice(rows, 10_000)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in batch)
        yield text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime):
        # Stored as a fraction of a day, so 08:00:00 can come back as 07:59:59.999.
        return (value + timedelta(milliseconds=1)).isoformat(" ", "seconds")
    if isinstance(value, date):
        return f"{value} 00:00:00"
    if isinstance(value, timedelta) and value >= timedelta(0):  # as a sheet shows it, so that 24:00 stays that
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat("seconds") if isinstance(value, time) else " ".join(str(value).splitlines())
