"""A file's bytes, whatever it is packed in."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.tables.limits import MOST_PACKING_RATIO, MOST_UNPACKED_BYTES, RATIO_APPLIES_FROM_BYTES

BLOCK_BYTES = 4 << 20
ZIP_MAGIC = b"PK\x03\x04"
TABLE_SUFFIXES = {".parquet", ".parq", ".pq", ".csv", ".tsv", ".tab", ".txt", ".psv"}
_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)

Blocks = Iterator[bytes]


def is_packed(opening: bytes) -> bool:
    return opening.startswith((ZIP_MAGIC, *_STREAMS))


def is_note(name: str) -> bool:
    """Hidden files, writers' markers such as _SUCCESS, editors' locks, and read-me files."""
    return name.lower().startswith((".", "_", "~$", "readme", "license", "licence"))


def members(path: Path) -> list[Blocks]:
    """The content of each table in the file: one, unless it is a zip of parts."""
    with path.open("rb") as file:
        opening = file.read(8)
    if not opening.startswith(ZIP_MAGIC):
        opener = next((opener for magic, opener in _STREAMS.items() if opening.startswith(magic)), open)
        return [_blocks(lambda: opener(path, "rb"), path.stat().st_size)]
    entries = [entry for entry in zip_entries(path) if not any(map(is_note, PurePosixPath(entry.filename).parts))]
    tables = [entry for entry in entries if PurePosixPath(entry.filename).suffix.lower() in TABLE_SUFFIXES]
    if not tables:
        raise TaxiduckError("the zip holds no CSV or Parquet file.")
    if any(entry.flag_bits & 1 for entry in tables):
        raise TaxiduckError("the zip has a password. Unpack it first.")
    check_unpacked_size(sum(entry.file_size for entry in tables), path.stat().st_size)

    def opened(entry: zipfile.ZipInfo) -> Blocks:
        with zipfile.ZipFile(path) as archive:
            yield from _blocks(lambda: archive.open(entry), path.stat().st_size)

    return [opened(entry) for entry in sorted(tables, key=lambda entry: entry.filename)]


def zip_entries(path: Path) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [entry for entry in archive.infolist() if not entry.is_dir()]
    except zipfile.BadZipFile:
        raise TaxiduckError("the zip is cut short or damaged. Download or copy it again.") from None


def check_unpacked_size(unpacked: int, packed: int, most: int = MOST_UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise TaxiduckError(f"it unpacks to more than the limit of {most >> 30} GB. Split it into parts.")
    if unpacked > max(RATIO_APPLIES_FROM_BYTES, MOST_PACKING_RATIO * packed):
        raise TaxiduckError(
            f"it unpacks to over {MOST_PACKING_RATIO} times its size, which is past the limit. If it is real data, "
            "unpack it first."
        )


def _blocks(opener: Callable[[], Any], packed: int) -> Blocks:
    unpacked = 0
    try:
        with opener() as file:
            while block := file.read(BLOCK_BYTES):
                unpacked += len(block)
                if unpacked > packed:
                    check_unpacked_size(unpacked, packed)
                yield block
    except _DAMAGE:
        raise TaxiduckError("the packed file is cut short or damaged. Download or copy it again.") from None
    except NotImplementedError as error:
        raise TaxiduckError(f"it is packed in a way that cannot be read ({error}). Unpack it first.") from None
