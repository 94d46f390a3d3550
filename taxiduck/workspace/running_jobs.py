"""The jobs that are computing on a snapshot. Each holds a lock on its own folder, which its death releases."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from taxiduck.workspace.files import unique_token
from taxiduck.workspace.manifest import read_manifest

_JOBS_FOLDER = ".jobs"
_LOCK, _NUMBERS = ".lock", "numbers.json"


@contextmanager
def running(root: Path) -> Iterator[Path]:
    """Counts as a running job for the length of the block. Yields the job's folder."""
    from filelock import FileLock

    folder = root / _JOBS_FOLDER / unique_token()
    lock = FileLock(folder / _LOCK)
    try:
        with _registry(root):
            folder.mkdir()
            lock.acquire()
        yield folder
    finally:
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def running_jobs(root: Path) -> list[Path]:
    if not any((root / _JOBS_FOLDER).glob("*/")):
        return []
    with _registry(root):
        return _survivors(root)


def reserve_number(root: Path, folder: Path, counter: str) -> int:
    """The next number that neither the manifest nor a running job has, since a job writes it into its files."""
    with _registry(root):
        # The jobs are read first: one that has ended since then is in the manifest.
        reserved = {job: _numbers(job) for job in _survivors(root)}
        taken = [*reserved.values(), read_manifest(root).counters]
        number = 1 + max(numbers.get(counter, 0) for numbers in taken)
        (folder / _NUMBERS).write_text(json.dumps(reserved.get(folder, {}) | {counter: number}))
    return number


def _numbers(folder: Path) -> dict[str, int]:
    try:
        numbers: dict[str, int] = json.loads((folder / _NUMBERS).read_bytes())
    except (FileNotFoundError, ValueError):  # it has none yet, or its disk was full
        return {}
    return numbers


def _survivors(root: Path) -> list[Path]:
    """Deletes the folders of jobs that were killed."""
    from filelock import FileLock, Timeout

    alive = []
    for folder in (root / _JOBS_FOLDER).glob("*/"):
        try:
            with FileLock(folder / _LOCK, timeout=0):
                pass
        except (Timeout, PermissionError):  # another user's job cannot be told from a dead one
            alive.append(folder)
            continue
        except FileNotFoundError:  # it is just ending
            continue
        shutil.rmtree(folder, ignore_errors=True)
    return alive


@contextmanager
def _registry(root: Path) -> Iterator[None]:
    """Held for a moment, so that no one sees a job's folder before the job has locked it."""
    from filelock import FileLock

    (root / _JOBS_FOLDER).mkdir(exist_ok=True)
    with FileLock(root / _JOBS_FOLDER / _LOCK):
        yield
