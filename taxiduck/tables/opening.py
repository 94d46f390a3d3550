"""Open any file, partitioned folder or Delta table as a Table."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.tables import text
from taxiduck.tables.csv_files import open_csv
from taxiduck.tables.delta import delta_as_parquet
from taxiduck.tables.errors import GET_IT_AGAIN, cause_of
from taxiduck.tables.folders import lake_format, partition_files, partition_values
from taxiduck.tables.json_files import is_json, open_json
from taxiduck.tables.parquet_files import PARQUET_MAGIC, int96_columns, open_parquet
from taxiduck.tables.parts import Part, one_table
from taxiduck.tables.sheets import is_workbook, sheet_as_csv
from taxiduck.tables.survey import survey
from taxiduck.tables.table import Table
from taxiduck.tables.unpack import members
from taxiduck.workspace import Session

_OPENING_BYTES = 4096


@contextmanager
def open_table(
    session: Session, path: Path, options: dict[str, Any], scratch: Callable[[], Path], copy: Path | None = None
) -> Iterator[Table]:
    """With a `copy`, that is read under the file's name.

    `scratch` gives a new path, for a file that is unpacked or cleaned. It is deleted when the block ends.
    """
    scratch_files: list[Path] = []

    def new_copy() -> Path:
        scratch_files.append(scratch())
        return scratch_files[-1]

    try:
        files = _plain_files(session, path, copy or path, options, new_copy)
        parts = []
        for name, file in [(name, file) for name, file in files if file.stat().st_size]:
            with _naming(name, path):
                table = _open(session, name, file, options, new_copy)
            parquet = file if _opening(file).startswith(PARQUET_MAGIC) else None
            parts.append(Part(table, parquet, partition_values(path) | partition_values(name)))
        if not parts:
            raise TaxiduckError("it has no data files." if path.is_dir() else "the file is empty.")
        parts_with_columns = [part for part in parts if part.table.types] or parts[:1]
        table = one_table(path, parts_with_columns, new_copy, bool(options.get("keep_repeats")))
        table.in_place &= files[0][1] == (copy or path)
        table.options = options
        table.int96 = int96_columns(session, [part.parquet for part in parts if part.parquet])
        yield table
    finally:
        for file in scratch_files:
            file.unlink(missing_ok=True)


def _plain_files(
    session: Session, path: Path, content: Path, options: dict[str, Any], new_copy: Callable[[], Path]
) -> list[tuple[Path, Path]]:
    """The name of each part, and its content as Parquet or text."""
    if not content.is_dir():
        if not is_workbook(content, _opening(content)):
            return members(path, content, new_copy)
        with (copy := new_copy()).open("wb") as file:
            file.writelines(sheet_as_csv(content, options.get("sheet")))
        return [(path, copy)]
    if (lake := lake_format(path)) == "Delta":
        return [(path, delta_as_parquet(session, path, new_copy()))]
    if lake:
        raise TaxiduckError(
            f"it is a table in the {lake} format, whose files may hold deleted rows. Export it to Parquet first."
        )
    return [member for file in partition_files(path) for member in members(file, file, new_copy)]


def _open(session: Session, path: Path, file: Path, options: dict[str, Any], new_copy: Callable[[], Path]) -> Table:
    opening = _opening(file)
    if opening.startswith(PARQUET_MAGIC):
        return open_parquet(session, path, file)
    if scheme := _database_scheme(opening):
        file = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
        url = shlex.quote(f"{scheme}:///{file.as_posix().removeprefix('/')}")
        raise TaxiduckError(f"it is a database. To ingest one of its tables, run `taxiduck ingest {url} --table NAME`.")
    if path.suffix.lower() == ".parquet":
        raise TaxiduckError(f"it is not a Parquet file. {GET_IT_AGAIN}")
    is_sheet = path.suffix.lower() in (".xlsx", ".xls", ".ods")  # already made into UTF-8
    stated = None if is_sheet else options.get("encoding")
    sample, clean_with = survey(file)
    encoding = stated or text.encoding_of(sample)
    control_bytes = 0 if encoding.startswith(("utf-16", "utf-32")) else sum(b < 9 or 13 < b < 26 for b in opening)
    if opening.startswith(b"%PDF") or control_bytes > len(opening) / 50:
        raise TaxiduckError(
            "it is not in a format that taxiduck reads: Parquet, CSV, JSON, xlsx, GeoJSON or a shapefile."
        )
    text.warn_of_encoding(sample, path.name, encoding, is_guess=not stated)
    with text.open_text(file, encoding, text.ESCAPE) as content:
        start = content.read(_OPENING_BYTES).lstrip("\ufeff \n\t")
    if start.lower().startswith(("<!doctype", "<html", "<?xml")):
        raise TaxiduckError("it is a web page or XML, not a table. If it was downloaded, download it again.")
    if is_json(start, path.name):
        return open_json(session, path, file, encoding, options.get("sheet"), new_copy)
    return open_csv(session, path, file, encoding, clean_with, new_copy, options.get("key_names", ()))


def _database_scheme(opening: bytes) -> str | None:
    if opening.startswith(b"SQLite format 3\0") and opening[68:72] != b"GPKG":  # a GeoPackage holds shapes
        return "sqlite"
    return "duckdb" if opening[8:12] == b"DUCK" and opening[13:20] == bytes(7) else None


def _opening(file: Path) -> bytes:
    with file.open("rb") as content:
        return content.read(_OPENING_BYTES)


@contextmanager
def _naming(part: Path, whole: Path) -> Iterator[None]:
    try:
        yield
    except TaxiduckError as error:
        if part == whole:
            raise
        raise TaxiduckError(f"{part.relative_to(whole)}: {cause_of(error)}") from None
