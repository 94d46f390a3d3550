"""The plain files inside a file, whatever it is packed in."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from taxiduck.errors import TaxiduckError
from taxiduck.tables import limits
from taxiduck.tables.errors import GET_IT_AGAIN
from taxiduck.tables.folders import JSON_SUFFIXES, PACKED_SUFFIXES, TABLE_SUFFIXES, is_lake_metadata, is_note
from taxiduck.tables.messages import log

ZIP_MAGIC = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MAY_HOLD_ROWS = {".json", ".xlsx", ".xls", ".ods"}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


def members(path: Path, content: Path, new_copy: Callable[[], Path]) -> list[tuple[Path, Path]]:
    """The name and the plain file of each table in `content`. The names in a zip go on from `path`."""
    packed, total = content.stat().st_size, 0

    def written(stream: IO[bytes]) -> Path:
        nonlocal total
        with stream, (copy := new_copy()).open("wb") as file:
            while block := stream.read(limits.BLOCK_BYTES):
                total += file.write(block)
                check_unpacked_size(total, packed)
        return copy

    def inside(name: Path, file: Path, depth: int) -> Iterator[tuple[Path, Path]]:
        with file.open("rb") as stream:
            opening = stream.read(8)
        if depth > limits.MOST_NESTED_ARCHIVES:
            raise TaxiduckError(f"it is packed more than {limits.MOST_NESTED_ARCHIVES} times over. Unpack it first.")
        if opener := next((opener for magic, opener in _STREAMS.items() if opening.startswith(magic)), None):
            yield from inside(name, written(opener(file, "rb")), depth + 1)
        elif opening.startswith(ZIP_MAGIC):
            with zipfile.ZipFile(file) as archive:
                for entry in _tables_among(zip_entries(file), name.name, packed):
                    yield from inside(name / entry.filename.lstrip("/"), written(archive.open(entry)), depth + 1)
        else:
            yield name, file

    try:
        found = list(inside(path, content, 0))
    except _DAMAGE:
        raise TaxiduckError(f"the packed file is cut short or damaged. {GET_IT_AGAIN}") from None
    except NotImplementedError as error:
        raise TaxiduckError(f"it is packed in a way that cannot be read ({error}). Unpack it first.") from None
    if not found:
        raise TaxiduckError("the zip holds no CSV, JSON or Parquet file.")
    return found


def _tables_among(entries: list[zipfile.ZipInfo], archive: str, packed: int) -> list[zipfile.ZipInfo]:
    names = {entry: PurePosixPath(entry.filename) for entry in sorted(entries, key=lambda entry: entry.filename)}
    if any(map(is_lake_metadata, names.values())):
        raise TaxiduckError(
            "the zip holds a Delta, Iceberg or Hudi table, whose files may be outdated. Unpack it first."
        )
    suffixes = {entry: name.suffix.lower() for entry, name in names.items() if not any(map(is_note, name.parts))}
    wanted = TABLE_SUFFIXES | PACKED_SUFFIXES | JSON_SUFFIXES
    if (wanted - {".json"}) & set(suffixes.values()):  # beside other tables, a JSON document usually describes them
        wanted -= {".json"}
    tables = [entry for entry, suffix in suffixes.items() if suffix in wanted]
    unread = [entry for entry, suffix in suffixes.items() if suffix in _MAY_HOLD_ROWS - wanted]
    size = sum(entry.file_size for entry in tables)
    if tables and unread:
        tell = log.warning if sum(entry.file_size for entry in unread) > size / 20 else log.info
        listed = ", ".join(entry.filename for entry in unread)[:300]
        tell("%s: these files in it are not read: %s. If they hold trips, unpack them.", archive, listed)
    if any(entry.flag_bits & 1 for entry in tables):
        raise TaxiduckError("the zip has a password. Unpack it first.")
    check_unpacked_size(size, packed)
    return tables


def zip_entries(path: Path) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [entry for entry in archive.infolist() if not entry.is_dir()]
    except zipfile.BadZipFile:
        raise TaxiduckError(f"the zip is cut short or damaged. {GET_IT_AGAIN}") from None


def check_unpacked_size(unpacked: int, packed: int, most: int = limits.MOST_UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise TaxiduckError(f"it unpacks to more than the limit of {most >> 30} GB. Split it into parts.")
    if unpacked > max(limits.RATIO_APPLIES_FROM_BYTES, limits.MOST_PACKING_RATIO * packed):
        raise TaxiduckError(
            f"it unpacks to over {limits.MOST_PACKING_RATIO} times its size, which is past the limit. If it is real "
            "data, unpack it first."
        )
