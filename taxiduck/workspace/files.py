"""Writing files so that a crash leaves the old content or the new, and noticing when a user's file has changed."""

import os
import time
from pathlib import Path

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
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_bytes(content)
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


def digest(path: Path) -> str:
    """Identifies a file's content. A Parquet file's end holds the sizes and statistics of all its chunks."""
    import hashlib

    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(0, size - _PARQUET_TAIL_BYTES) if file.read(4) == b"PAR1" else 0)
        return f"{size}-{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}"
