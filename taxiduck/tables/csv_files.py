"""Delimited text as a table. DuckDB reads most files as they are, and a cleaned UTF-8 copy of the others."""

import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TextIO

from taxiduck.errors import TaxiduckError
from taxiduck.tables.dialect import SPACES, Dialect, sniff
from taxiduck.tables.limits import BLOCK_BYTES, MOST_LINE_BYTES
from taxiduck.tables.stray_quotes import MOST_LINES_IN_A_CELL, quoted, repaired
from taxiduck.tables.survey import clean_separators
from taxiduck.tables.table import Table, plain_name
from taxiduck.tables.text import BAD_BYTES, ESCAPE, UTF8, open_text, wrong_encoding
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.quoting import file_list

_HEAD_CHARACTERS = 1 << 18
_SPARE_COLUMNS = [f"_spare_{number}" for number in range(3)]  # old green files end rows with two empty fields


def open_csv(
    session: Session,
    path: Path,
    file: Path,
    encoding: str,
    clean_with: set[str],
    new_copy: Callable[[], Path],
    key_names: Collection[str] = (),
) -> Table:
    """`clean_with` has the separators with which the file needs no cleaning. Its header has one of any `key_names`."""
    with open_text(file, encoding, ESCAPE) as text:
        head = text.read(_HEAD_CHARACTERS) + "".join(text.readline(MOST_LINE_BYTES) for _ in range(4))
    dialect = sniff(
        head.replace("\ufeff", "").removesuffix("\n").split("\n"), lambda cell: plain_name(cell) in key_names
    )
    if name := next((name for name in dialect.names if BAD_BYTES in name), None):
        raise TaxiduckError(wrong_encoding(encoding, name))
    has_escapes = False
    separator, skip = "," if dialect.separator == SPACES else dialect.separator, dialect.lines_before_rows
    if encoding != UTF8 or skip > 1 or dialect.separator not in clean_with:
        with open_text(file, encoding, ESCAPE) as text, (file := new_copy()).open("wb") as copy:
            for rows in _clean_rows(text, dialect, separator):
                copy.write(rows)
                has_escapes |= BAD_BYTES.encode() in rows
        skip = 0
    signs = [f"{_SPARE_COLUMNS[0]} IS NOT NULL"]
    if not dialect.spare_cells_mean_a_shift:
        signs = [f"CASE WHEN {signs[0]} THEN trim(concat({', '.join(_SPARE_COLUMNS)})) <> '' ELSE false END"]
    if not dialect.short_rows_are_usual:
        signs.append(f"{identifier(dialect.names[-1])} IS NULL")
    scan = read_csv(file, [*dialect.names, *_SPARE_COLUMNS], separator, skip)
    return Table(
        session,
        path,
        scan,
        dict.fromkeys(dialect.names, "VARCHAR"),
        in_place=False,
        title=dialect.title,
        headerless=not dialect.header,
        broken=f"({' OR '.join(signs)})",
        separator=dialect.separator,
        garbled=_garbled(session, scan, dialect.names, encoding) if has_escapes else {},
    )


def _garbled(session: Session, scan: str, columns: list[str], encoding: str) -> dict[str, str]:
    examples = (f"min({name}) FILTER (contains({name}, '{BAD_BYTES}'))" for name in map(identifier, columns))
    [found] = session.rows(f"SELECT {', '.join(examples)} FROM {scan}")
    return {column: wrong_encoding(encoding, value) for column, value in zip(columns, found, strict=True) if value}


def read_csv(file: Path, columns: list[str], separator: str = ",", skip: int = 0, most: int = MOST_LINE_BYTES) -> str:
    """No text means NULL, so that an empty cell, '', differs from a missing one."""
    types = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in columns)
    return (
        f"read_csv({file_list([file])}, columns = {{{types}}}, delim = {literal(separator)}, skip = {skip}, "
        "header = false, auto_detect = false, quote = '\"', escape = '\"', nullstr = chr(1), null_padding = true, "
        f"strict_mode = false, max_line_size = {most}, buffer_size = {4 * most}, compression = 'none', "
        "hive_partitioning = false)"
    )


def _line_without_a_row(dialect: Dialect, separator: str) -> re.Pattern[bytes]:
    """Empty cells, or the header again where exports were joined, with the line end before it."""
    filler = f'[{re.escape(separator)} \t"]*+'
    header = "".join(re.escape(name) + filler for name in dialect.header if name)
    return re.compile(f"\n{filler}(?i:{header})?(?=\r?\n|(?<!\n)\\Z)".encode())


def _clean_rows(text: TextIO, dialect: Dialect, separator: str) -> Iterator[bytes]:
    """They end in CRLF, since DuckDB fails where a quote follows a bare line feed."""
    no_row = _line_without_a_row(dialect, separator)
    for _ in range(dialect.lines_before_rows):
        text.readline()
    while block := text.read(BLOCK_BYTES) + text.readline(MOST_LINE_BYTES):
        for _ in range(MOST_LINES_IN_A_CELL):
            if '"' not in block or block.count('"') % 2 == 0:
                break
            block += text.readline(MOST_LINE_BYTES)
        block = block.replace("\ufeff", "")
        if dialect.separator == SPACES:
            block = "\n".join(quoted(line.split(), separator) for line in block.split("\n"))
        if separator not in clean_separators(rows := block.encode()):
            rows = repaired(block.split("\n"), separator, len(dialect.names)).encode()
        yield no_row.sub(b"", b"\n" + rows + b"\n")[1:].replace(b"\n", b"\r\n")
