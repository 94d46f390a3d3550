"""Which watched files are complete, and which are still being written."""

import time
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

from taxiduck.tables.folders import JSON_SUFFIXES
from taxiduck.workspace.files import size_and_time

_LONGEST_PAUSE_SECONDS = 15
_STALL_SECONDS = 600  # a writer may stop for this long part-way, before its file counts as bad
_SEEN_BYTES = 8192
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt"}


def fingerprint(path: Path) -> str | None:
    """Changes whenever the file does. None if it is gone."""
    try:
        size, modified_ns = size_and_time(path)
    except OSError:
        return None
    return f"{size}-{modified_ns}"


def complete_files(files: Iterable[Path], quiet_for: timedelta) -> dict[Path, str]:
    """The files that are complete, with their states.

    A feed's files tend to land just as cron starts, so a short wait for quiet saves them a whole run's delay.
    """
    states = {path: state for path in files if (state := fingerprint(path))}
    quiet = quiet_for.total_seconds()
    lacking = {path: quiet - max(_age(state), 0) for path, state in states.items()}
    waited = max((seconds for seconds in lacking.values() if 0 < seconds <= _LONGEST_PAUSE_SECONDS), default=0)
    time.sleep(waited)
    return {
        path: state
        for path, state in states.items()
        if lacking[path] <= waited
        and fingerprint(path) == state
        and (_age(state) > _STALL_SECONDS or _ends_whole(path))
    }


def _age(state: str) -> float:
    return time.time() - int(state.partition("-")[2]) / 1e9


def _ends_whole(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            opening = file.read(_SEEN_BYTES)
            file.seek(max(path.stat().st_size - _SEEN_BYTES, 0))
            ending = file.read()
    except OSError:
        return True  # a folder, or a file whose reader will say why it cannot be read
    if path.suffix.lower() in JSON_SUFFIXES:
        return ending.rstrip(b"\0 \t\r\n").endswith((b"}", b"]"))
    if opening.startswith(b"PAR1"):
        return ending.endswith(b"PAR1")
    if not ending or path.suffix.lower() not in _TEXT_SUFFIXES:
        return bool(ending)
    # Many exporters leave out the last line end, so a last row with all its fields will do.
    first, last = opening.splitlines()[0], ending.splitlines()[-1]
    separator = max(b",;\t|", key=first.count)
    return ending.rstrip(b"\0").endswith((b"\n", b"\r")) or last.count(separator) >= first.count(separator)
