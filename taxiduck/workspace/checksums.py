"""A stored table's file carries its size, checksum, time and columns in its name, so that damage shows."""

import os
import re
import time
import zlib
from contextlib import suppress
from pathlib import Path

_SUFFIX = re.compile(r"\.(?P<size>\d+)-(?P<checksum>[0-9a-f]{8})-(?P<time>[0-9a-f]{8,9})-(?P<schema>[0-9a-f]{8})\.\w+$")


def name_by_checksum(path: Path, schema: str) -> Path:
    """Rename a finished file. `schema` is the `schema_hash` of its table."""
    # Any later write gives the file another time, even on a disk that keeps only even seconds.
    written = int(time.time()) // 2 * 2 - 2
    with suppress(OSError):
        os.utime(path, (written, written))
    name = f"{path.stem}.{path.stat().st_size}-{_checksum(path)}-{written:08x}-{schema}{path.suffix}"
    return path.rename(path.with_name(name))


def schema_hash_of(path: Path) -> str:
    match = _SUFFIX.search(path.name)
    return match["schema"] if match else path.name


def written_at(path: Path) -> float:
    """In seconds since 1970. Unlike the file's own time, this survives a copy."""
    match = _SUFFIX.search(path.name)
    return int(match["time"], 16) if match else time.time()


def damage(path: Path, thorough: bool = False) -> str | None:
    """missing, cut short or altered. Unless `thorough`, a file with its first size and time is not read."""
    try:
        stat = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return "missing"
    if not (match := _SUFFIX.search(path.name)):
        return None
    if stat.st_size != int(match["size"]):
        return "cut short" if stat.st_size < int(match["size"]) else "altered"
    written = int(match["time"], 16)
    is_untouched = stat.st_mtime_ns == written * 10**9
    if (thorough or not is_untouched) and _checksum(path) != match["checksum"]:
        with suppress(OSError):
            os.utime(path)  # so that quick checks see it too
        return "altered"
    if not is_untouched:
        with suppress(OSError):
            os.utime(path, (written, written))  # a sound copy need not be read again
    return None


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return f"{checksum:08x}"
