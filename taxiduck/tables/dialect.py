"""The separator and header of a text table, from its first lines.

DuckDB's own sniffer fails on half of TLC's old files, and drops the header of some without a word.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from taxiduck.errors import TaxiduckError
from taxiduck.tables.limits import MOST_COLUMNS

SPACES = " "
SEPARATORS = (",", ";", "\t", "|")
_MOST_TITLE_LINES = 60
_LINES_JUDGED = 300
_VALUE = re.compile(r"[-+−(]?[$€£]?\s?[.,]?\d[\d\s.,:/+TZ)-]*(\s?[AaPp]\.?[Mm]\.?)?[$€£]?")
_UNIT = re.compile(r"[(\[].*[)\]]|\W{0,2}|km|mi|m|s|min|mm|°?[CF]|USD|EUR", re.I)


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str]
    lines_before_rows: int
    title: list[list[str]]
    header: list[str]
    """Its cells as written. Empty if the file has none."""
    short_rows_are_usual: bool
    """Some programs leave out a row's last cells where they are empty."""
    spare_cells_mean_a_shift: bool
    """Where the last column is usually empty, a surplus field shows only as one more empty cell."""


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def sniff(lines: list[str], is_name: Callable[[str], bool] = lambda cell: False) -> Dialect:
    """`is_name` knows a column that the table must have. That tells the header from rows that are words alone."""
    lines = lines[:_LINES_JUDGED]
    separator = max(SEPARATORS, key=lambda candidate: _fit(lines, candidate))
    if not _fit(lines, separator):
        separator = "," if any(map(is_name, lines)) else SPACES
    rows = [split(line, separator) for line in lines]
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        raise TaxiduckError("the file is empty.")
    if max(map(len, rows)) > MOST_COLUMNS:
        raise TaxiduckError(f"it has {max(map(len, rows)):,} columns, and the limit is {MOST_COLUMNS:,}.")
    named = [number for number in filled if any(map(is_name, rows[number]))]
    # A title may be that name alone.
    header = max(named, key=lambda number: sum(map(bool, rows[number])) > 1) if named else _header_line(rows, filled)
    header = header and rows.index(rows[header])  # short exports that were joined repeat it
    body = [rows[number] for number in filled if header is None or number > header]
    usual_width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    names = distinct_names([""] * usual_width if header is None else _without_empty_end(rows[header]))
    short = [row for row in body[:-1] if len(row) < len(names)]
    whole = [row for row in body if len(row) == len(names)]
    return Dialect(
        separator,
        names,
        0 if header is None else header + 1,
        [rows[number] for number in filled if number < (header or 0)],
        [] if header is None else rows[header],
        short_rows_are_usual=len(short) > max(1, len(body) / 5) and all(row[-1] for row in [*short, *whole]),
        spare_cells_mean_a_shift=sum(not row[-1] for row in whole) > len(body) / 2,
    )


def _fit(lines: list[str], separator: str) -> float:
    """High where many lines split into the same large number of cells, and a line of names does too."""
    rows = [split(line, separator) for line in lines if separator in line]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths or len(rows) < sum(bool(line.strip()) for line in lines[_MOST_TITLE_LINES:]) / 2:
        return 0
    width, count = widths.most_common(1)[0]
    # Decimal commas split the rows of a semicolon file evenly too, but not its header.
    has_names = any(len(row) >= 0.75 * width and not _has_values(row) for row in rows[:_MOST_TITLE_LINES])
    return count * (width - 1) ** 0.5 * (4 if has_names else 1)


def _has_values(row: list[str]) -> bool:
    return any(_VALUE.fullmatch(cell) for cell in row)


def _header_line(rows: list[list[str]], filled: list[int]) -> int | None:
    """The first wide line of names that rows of values follow. A title is narrow, or has no such rows."""
    if "utc_offset_seconds" in rows[filled[0]] and not _has_values(rows[filled[0]]):
        # Open-Meteo's title is a table of its own
        title, *headers = (place for place, number in enumerate(filled) if not _has_values(rows[number]))
        # So are its current conditions, which come before the series and have one row for each place.
        starts_with_current = len(headers) > 1 and headers[1] - headers[0] == headers[0] - title
        return filled[headers[starts_with_current]] if headers else filled[0]
    widths = sorted(sum(map(bool, rows[number])) for number in filled[-50:])
    wide = [number for number in filled if sum(map(bool, rows[number])) >= max(2, 0.6 * widths[len(widths) // 2])]
    named = [number for number in wide[:_MOST_TITLE_LINES] if not _has_values(rows[number])]
    for number in named:
        following = [later for later in wide if later > number][:2]
        if following and all(_has_values(rows[later]) for later in following):
            are_units = sum(bool(_UNIT.fullmatch(cell)) for cell in rows[number]) > len(rows[number]) * 0.9
            return number - 1 if are_units and number - 1 in named else number
    if named:
        return named[0]
    # Names such as 2023 look like values. Rows never start with mostly words and then go on with mostly numbers.
    words = [sum(bool(cell) and not _VALUE.fullmatch(cell) for cell in rows[number]) for number in wide[:2]]
    return wide[0] if len(words) == 2 and words[0] > words[1] + 1 else None if wide else filled[0]


def _without_empty_end(row: list[str]) -> list[str]:
    return row[: max(position for position, cell in enumerate(row) if cell) + 1]


def distinct_names(names: list[str]) -> list[str]:
    taken: dict[str, str] = {}
    for position, name in enumerate(names, start=1):
        base = name = " ".join(name.replace("\0", "").split()) or f"column{position}"
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{base}_{copy}"
        taken[name.lower()] = name
    return list(taken.values())
