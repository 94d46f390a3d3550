"""Keep each row of a CSV file to one line.

After a stray quote DuckDB takes the rows that follow as one cell, whatever its options, and its table of rejects
then counts them as one row or as none.
"""

import csv
import re

from taxiduck.tables.dialect import SEPARATORS, split

MOST_LINES_IN_A_CELL = 20
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


def separators_that_fit(block: bytes) -> set[str]:
    """Those with which each quote opens or closes a cell, and no cell spans lines."""
    if b'"' not in block:
        return set(SEPARATORS)
    import numpy as np

    data = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    quotes, ends = np.flatnonzero(data == _QUOTE), np.flatnonzero(data == _NEWLINE)
    if (np.searchsorted(quotes, ends) % 2).any():
        return set()
    beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    others = set(np.flatnonzero(np.bincount(beside)).tolist()) - {_QUOTE, _NEWLINE, _RETURN}
    return {separator for separator in SEPARATORS if others <= {ord(separator)}}


def repaired(lines: list[str], separator: str, width: int) -> str:
    """A line that cannot be repaired becomes a row with a surplus field, which is counted as broken."""
    cell = f'(?:"(?:[^"]|"")*"|[^"{re.escape(separator)}]*)'
    well_formed = re.compile(f"{cell}(?:{re.escape(separator)}{cell})*").fullmatch
    rows, position = [], 0
    while position < len(lines):
        line, used = lines[position], 1
        if not line.strip(f'{separator} \t"\0\x1a\xa0'):
            line = ""
        elif "\0" in line or ('"' in line and not well_formed(line)):
            cells, used = _cells(lines[position : position + 1 + MOST_LINES_IN_A_CELL], separator, width)
            line = quoted(cells or [*[""] * width, "broken"], separator)
        rows.append(line)
        position += used
    return "\n".join(rows)


def quoted(cells: list[str], separator: str) -> str:
    return separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)


def _cells(lines: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The row that starts at the first line, and how many lines it takes. No cells if it is broken."""
    if "\0" in lines[0]:
        return [], 1
    if lines[0].count('"') % 2 == 0:
        return split(lines[0], separator), 1
    reader = csv.reader((line + " " for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [], 1
    swallowed_rows = reader.line_num > 1 and any(cell.count(separator) >= width - 1 for cell in cells)
    is_closed = reader.line_num == 1 or "".join(lines[: reader.line_num]).count('"') % 2 == 0
    return (cells, reader.line_num) if len(cells) == width and is_closed and not swallowed_rows else ([], 1)
