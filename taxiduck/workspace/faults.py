"""Faults of the machine and of the store, each in words that name the cause and the cure."""

import errno
import os
import re
from collections.abc import Iterable
from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.checksums import damage
from taxiduck.workspace.files import digest, is_held_open
from taxiduck.workspace.manifest import Manifest, ModelVersion
from taxiduck.workspace.settings import SETTINGS_FILE

_NO_SPACE = [os.strerror(code) for code in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)]
_NO_ACCESS = [os.strerror(code) for code in (errno.EACCES, errno.EPERM, errno.EROFS)]
_OF_BAD_FILES = (duckdb.Error, duckdb.IOException, duckdb.InvalidInputException, duckdb.InternalException)
_MOST_LISTED = 5


class ReadOnlyError(TaxiduckError, PermissionError):
    """The workspace cannot be written to."""


def file_problem(path: Path, state: str) -> str:
    return (
        f"The stored file {path} is {state}. Restore it from a backup, or run `taxiduck rebuild`, which makes "
        "demand again from the sources and drops damaged results."
    )


def model_problem(root: Path, version: ModelVersion, filename: str) -> str | None:
    path = root / version.files[filename]
    if path.is_file() and digest(path) == version.digests[filename]:
        return None
    return (
        f"The model {version.name!r} is damaged: {path}, of version {version.number}, is missing or altered. "
        "Train it again, or `taxiduck remove` it."
    )


def table_problems(root: Path, manifest: Manifest) -> list[str]:
    paths = [root / path for parts in manifest.tables.values() for path in parts.values()]
    problems = _file_problems(paths, thorough=False)
    more = len(problems) - _MOST_LISTED
    return problems[:_MOST_LISTED] + [f"More stored files are damaged: {more:,}."] * (more > 0)


def model_problems(root: Path, manifest: Manifest) -> list[str]:
    """Of the versions that a name points to, since nothing reads the others unless it is asked to."""
    problems = {
        version.number: problem
        for version in manifest.models.values()
        for filename in version.files
        if (problem := model_problem(root, version, filename))
    }
    return list(problems.values())


class NoSpace(TaxiduckError):
    """The disk or the quota is full, which is no fault of any input."""


def no_space(error: BaseException) -> NoSpace | None:
    if isinstance(error, NoSpace):
        return error
    if not isinstance(error, OSError | duckdb.Error):
        return None
    if not (cause := next((words for words in _NO_SPACE if words in str(error)), None)):
        return None
    return NoSpace(
        f"No space left to write {_file_in(error) or 'a file'} ({cause}). Free some disk space or raise the quota, "
        "and run it again."
    )


def explain(
    error: BaseException, root: Path, manifest: Manifest | None = None, read: Iterable[Path] = ()
) -> TaxiduckError | None:
    """A better error, if this one comes of a known fault. `read` are the stored files that were in use."""
    if type(error) is TaxiduckError and error.__cause__:
        error = error.__cause__
    if isinstance(error, TaxiduckError):
        return None
    if isinstance(error, duckdb.OutOfMemoryException | MemoryError):
        cause = str(error).partition("\n")[0].removeprefix("Out of Memory Error: ") or "the system has no more"
        return TaxiduckError(
            f"Out of memory: {cause}. Raise `memory` in {root / SETTINGS_FILE}, or lower `threads` there, since each "
            "thread needs its own share. If the machine itself is short of memory, lower both."
        )
    if not isinstance(error, OSError | duckdb.Error):
        return None
    if full := no_space(error):
        return full
    if isinstance(error, OSError) and is_held_open(error):
        return TaxiduckError(
            f"{error.filename2 or error.filename} cannot be replaced: another program has it open, or it is read-only. "
            "Close that program, and run the command again."
        )
    cause = next((words for words in _NO_ACCESS if words in str(error)), "")
    if cause and (file := _file_in(error)) and Path(file).is_relative_to(root):
        return ReadOnlyError(
            f"The workspace {root} is read-only or closed to this user ({file}: {cause}). Give this user read and "
            "write access to all of it, or work in a copy."
        )
    if manifest and type(error) in _OF_BAD_FILES:
        problems = _file_problems(read, thorough=True) or table_problems(root, manifest)
        return TaxiduckError(problems[0]) if problems else None
    return None


def _file_problems(paths: Iterable[Path], thorough: bool) -> list[str]:
    return [file_problem(path, state) for path in paths if (state := damage(path, thorough))]


def _file_in(error: BaseException) -> str | None:
    if isinstance(error, OSError):
        return error.filename and str(error.filename)
    match = re.search(r'"([^"]+)"', str(error))
    return match[1] if match else None
