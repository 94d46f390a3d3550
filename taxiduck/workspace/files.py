"""Writing files so that a crash leaves the old content or the new, and noticing when a user's file has changed."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DELTA_LOG = "_delta_log"
_PARQUET_TAIL_BYTES = 1 << 20
_HELD_OPEN = (5, 32)  # Windows: access denied, and sharing violation
_READERS_WAIT_SECONDS = 2


def unique_token() -> str:
    return os.urandom(6).hex()


def flush_to_disk(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


@contextmanager
def replacing(path: Path, ending: str = "draft") -> Iterator[Path]:
    """A file to write, which takes the place of `path` if the block ends cleanly."""
    draft = path.with_name(f".{path.name}.{ending}")
    try:
        yield draft
        flush_to_disk(draft)
        _rename_once_closed(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    flush_to_disk(path.parent)


def is_held_open(error: BaseException) -> bool:
    """Windows refuses to replace or delete a file while any program has it open."""
    return getattr(error, "winerror", None) in _HELD_OPEN


def _rename_once_closed(draft: Path, path: Path) -> None:
    """A reader holds the manifest or the settings only for a moment."""
    deadline = time.monotonic() + _READERS_WAIT_SECONDS
    while True:
        try:
            draft.replace(path)
        except PermissionError as error:
            if not is_held_open(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
        else:
            return


def size_and_time(path: Path) -> tuple[int, int]:
    """Of a file, or of a folder that is one table. One or the other changes whenever the content does."""
    if not path.is_dir():
        stat = path.stat()
        return stat.st_size, stat.st_mtime_ns
    stats = [entry.stat() for entry in _contents(path)]
    return sum(stat.st_size for stat in stats), max(stat.st_mtime_ns for stat in [path.stat(), *stats])


def _contents(folder: Path) -> list[os.DirEntry[str]]:
    """A Delta table's last commit, or else the key=value folders and the files in them."""

    def listed(path: Path | os.DirEntry[str]) -> list[os.DirEntry[str]]:
        return sorted(os.scandir(path), key=lambda entry: entry.name)

    if (folder / DELTA_LOG).is_dir():
        return [entry for entry in listed(folder / DELTA_LOG) if re.fullmatch(r"\d+\.json", entry.name)][-1:]
    found = [entry for entry in listed(folder) if "=" in entry.name and entry.is_dir()]
    for partition in found:  # the list grows as it is walked
        if partition.is_dir():
            inside = listed(partition)
            found += [entry for entry in inside if ("=" in entry.name if entry.is_dir() else entry.name[0] not in "._")]
    return found


def digest(path: Path) -> str:
    """Identifies a file's content. A Parquet file's end holds the sizes and statistics of all its chunks."""
    import hashlib

    if path.is_dir():
        files = [(Path(file).relative_to(path).parts, digest(Path(file))) for file in _contents(path) if file.is_file()]
        return f"{len(files)}-{hashlib.sha256(repr(files).encode()).hexdigest()[:32]}"
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(0, size - _PARQUET_TAIL_BYTES) if file.read(4) == b"PAR1" else 0)
        return f"{size}-{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}"
