"""Open any file as a Table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.tables import text
from taxiduck.tables.dialect import Dialect, sniff
from taxiduck.tables.limits import MOST_COLUMNS, MOST_LINE_BYTES
from taxiduck.tables.sheets import is_workbook, sheet_as_csv
from taxiduck.tables.table import Table
from taxiduck.tables.unpack import Blocks, is_packed, members
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.quoting import file_list, read_parquet

_PARQUET_MAGIC = b"PAR1"
_HEAD_BYTES = 1 << 18
_SPARE_COLUMNS = [f"_spare_{number}" for number in range(3)]  # old green files end rows with two empty fields
_AGAIN = "Download or copy it again."


@contextmanager
def open_table(session: Session, path: Path, options: dict[str, Any], scratch: Callable[[], Path]) -> Iterator[Table]:
    """`scratch` gives a new path, for a copy that is unpacked or cleaned. It is deleted when the block ends."""
    copies: list[Path] = []

    def new_copy() -> Path:
        copies.append(scratch())
        return copies[-1]

    try:
        table = _open(session, path, options.get("sheet"), new_copy)
        table.options = options
        yield table
    finally:
        for copy in copies:
            copy.unlink(missing_ok=True)


def _open(session: Session, path: Path, sheet: str | None, new_copy: Callable[[], Path]) -> Table:
    with path.open("rb") as file:
        opening = file.read(4096)
    if not opening:
        raise TaxiduckError("the file is empty.")
    if opening.startswith(_PARQUET_MAGIC):
        return _open_parquet(session, path, [path])
    if is_workbook(path, opening):
        return _open_text(session, path, [sheet_as_csv(path, sheet)], new_copy, may_read_directly=False)
    first, *others = members(path)
    block = next(first, b"")
    parts = [chain([block], first), *others]
    if block.startswith(_PARQUET_MAGIC):
        return _open_parquet(session, path, [_written(new_copy(), part) for part in parts])
    if path.suffix.lower() == ".parquet":
        raise TaxiduckError(f"it is not a Parquet file. {_AGAIN}")
    _refuse_other_formats(block)
    may_read_directly = not is_packed(opening) and not text.wide_encoding(opening)
    return _open_text(session, path, list(parts), new_copy, may_read_directly)


def _refuse_other_formats(block: bytes) -> None:
    opening = block[:4096].lstrip(b"\xef\xbb\xbf \r\n\t")
    if opening.lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise TaxiduckError("it is a web page or XML, not a table. If it was downloaded, download it again.")
    control_bytes = sum(byte < 9 or 13 < byte < 26 for byte in opening)
    if opening.startswith((b"{", b"[{", b"%PDF")) or (
        control_bytes > len(opening) / 50 and not text.wide_encoding(block)
    ):
        raise TaxiduckError("it is not in a format that taxiduck reads: Parquet, CSV, xlsx, GeoJSON or a shapefile.")


def _open_parquet(session: Session, path: Path, files: list[Path]) -> Table:
    for part in files:
        with part.open("rb") as file:
            file.seek(-4, 2)
            if file.read() != _PARQUET_MAGIC:
                raise TaxiduckError(f"the Parquet file is cut short. {_AGAIN}")
    scan = read_parquet(files) if len(files) == 1 else f"read_parquet({file_list(files)}, union_by_name = true)"
    try:
        relation = session.connection.sql(f"FROM {scan}")
    except (duckdb.Error, UnicodeDecodeError) as error:
        raise TaxiduckError(f"the Parquet file is damaged ({str(error).splitlines()[0]}). {_AGAIN}") from None
    if len(relation.columns) > MOST_COLUMNS:
        raise TaxiduckError(f"it has {len(relation.columns):,} columns, and the limit is {MOST_COLUMNS:,}.")
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))
    # Columns with these names would hide the ones by which a scan in place tells its files and rows apart.
    in_place = files == [path] and not {"file_index", "file_row_number"} & {name.lower() for name in types}
    return Table(session, path, scan, types, in_place)


def _open_text(
    session: Session, path: Path, parts: list[Blocks], new_copy: Callable[[], Path], may_read_directly: bool
) -> Table:
    dialect, chunks = _rows_of(parts[0])
    if may_read_directly and _needs_no_cleaning(path, dialect):
        file, skip = path, dialect.lines_before_rows
    else:
        file, skip = _written(new_copy(), _cleaned(dialect, chunks, parts[1:])), 0
    columns = ", ".join(f"{literal(name)}: 'VARCHAR'" for name in [*dialect.names, *_SPARE_COLUMNS])
    # No text means NULL, so that an empty cell, '', differs from a missing one.
    scan = (
        f"read_csv({file_list([file])}, columns = {{{columns}}}, delim = {literal(text.clean_separator(dialect))}, "
        f"skip = {skip}, header = false, auto_detect = false, quote = '\"', escape = '\"', nullstr = chr(1), "
        f"null_padding = true, strict_mode = false, max_line_size = {8 * MOST_LINE_BYTES}, buffer_size = {16 << 20}, "
        "compression = 'none', hive_partitioning = false)"
    )
    signs = [f"coalesce(trim({spare}) <> '', false)" for spare in _SPARE_COLUMNS]
    if dialect.spare_cells_mean_a_shift:
        signs = [f"{_SPARE_COLUMNS[0]} IS NOT NULL"]
    if not dialect.short_rows_are_usual:
        signs.append(f"{identifier(dialect.names[-1])} IS NULL")
    return Table(
        session,
        path,
        scan,
        dict.fromkeys(dialect.names, "VARCHAR"),
        in_place=False,
        title=dialect.title,
        headerless=dialect.headerless,
        broken=f"({' OR '.join(signs)})",
        separator=dialect.separator,
    )


def _rows_of(blocks: Blocks) -> tuple[Dialect, Blocks]:
    """A part's dialect, and its chunks from the first row on."""
    chunks = text.whole_lines(blocks)
    first = next(chunks, b"")
    head = first.splitlines(keepends=True) if len(first) < _HEAD_BYTES else _first_lines(first)
    dialect = sniff([line for raw in head for line in text.decode_lines(raw.rstrip(b"\r\n") + b"\n")])
    return dialect, chain([first[sum(map(len, head[: dialect.lines_before_rows])) :]], chunks)


def _first_lines(chunk: bytes) -> list[bytes]:
    lines = chunk[:_HEAD_BYTES].splitlines(keepends=True)[:-1]
    return lines if len(lines) > 3 else chunk.splitlines(keepends=True)[:4]


def _needs_no_cleaning(path: Path, dialect: Dialect) -> bool:
    crlf = None
    for chunk in text.whole_lines(members(path)[0]):
        crlf = chunk.endswith(b"\r\n") if crlf is None else crlf
        if not chunk.endswith(b"\n") or not text.is_clean(chunk, dialect.separator, crlf):
            return False
    return True


def _cleaned(dialect: Dialect, chunks: Blocks, other_parts: list[Blocks]) -> Blocks:
    for chunk in chunks:
        # Old TLC files mix their line ends and have one blank line, which needs no look at each row.
        plain = (chunk.replace(b"\r\n", b"\n") if b"\r" in chunk else chunk).replace(b"\r", b"\n").lstrip(b"\n")
        if plain:
            clean = text.is_clean(plain, dialect.separator, crlf=False)
            yield plain if clean else text.repaired(text.decode_lines(plain), dialect)
    for part in other_parts:
        other, rows = _rows_of(part)
        if (other.names, other.separator, other.headerless) != (dialect.names, dialect.separator, False):
            raise TaxiduckError("the zip holds tables that are not parts of one. Unpack it, and ingest the folder.")
        yield from _cleaned(other, rows, [])


def _written(path: Path, blocks: Blocks) -> Path:
    with path.open("wb") as file:
        file.writelines(blocks)
    return path
