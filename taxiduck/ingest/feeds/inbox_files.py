"""The workspace's folder `inbox`: a file of JSON Lines for each call whose trips are not in the feed yet."""

import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import msgspec

from taxiduck.workspace.cleanup import delete_abandoned
from taxiduck.workspace.files import flush_to_disk, replace_file, unique_token

INBOX_FOLDER = "inbox"
RECEIVED = "received trips"
"""In place of a file's name, for all the rows of a bundle that came through the inbox."""
_REFUSED_FOLDER = "refused"
_SUFFIX, _CAUSE_SUFFIX = ".jsonl", ".txt"


class Header(msgspec.Struct, frozen=True):
    """A file's first line. Each of the others is a trip, as it was read."""

    service: str
    timezone: str
    columns: frozenset[str]
    trips: int


def waiting_files(root: Path) -> list[Path]:
    """In order of arrival."""
    return _files_in(root / INBOX_FOLDER)


def refused_files(root: Path) -> list[Path]:
    return _files_in(root / INBOX_FOLDER / _REFUSED_FOLDER)


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted((file for file in folder.iterdir() if file.suffix == _SUFFIX), key=str)
    except (FileNotFoundError, NotADirectoryError):
        return []


def write_file(root: Path, header: Header, rows: Iterable[str]) -> None:
    (root / INBOX_FOLDER).mkdir(exist_ok=True)
    flush_to_disk(root)
    # A correction must come after the trip that it corrects, even if the clock is put back between them.
    earlier = (int(file.name[:20]) for file in waiting_files(root)[-1:] if file.name[:20].isdecimal())
    number = max(time.time_ns(), next(earlier, 0) + 1)
    content = b"\n".join([msgspec.json.encode(header), *(row.encode() for row in rows), b""])
    replace_file(root / INBOX_FOLDER / f"{number:020d}-{unique_token()}{_SUFFIX}", content)


def headers_of(files: Iterable[Path]) -> Iterator[tuple[Path, Header | None]]:
    """None for a file that is damaged. One that has gone meanwhile is left out."""
    for file in files:
        try:
            with file.open("rb") as lines:
                header = msgspec.json.decode(lines.readline(), type=Header)
        except FileNotFoundError:
            continue
        except (msgspec.DecodeError, UnicodeDecodeError):
            header = None
        yield file, header


def delete_files(root: Path, files: Iterable[Path]) -> None:
    """Also the drafts of calls that were killed long ago."""
    folder = root / INBOX_FOLDER
    for file in files:
        file.unlink(missing_ok=True)
    delete_abandoned(folder.glob(".*.draft"))
    flush_to_disk(folder)  # or a power cut could bring back trips that were removed since


def discard(files: list[Path], names: Collection[str]) -> None:
    """Delete those of the files, waiting or set aside, whose trips `remove` was given these names for."""
    for file, header in headers_of(files):
        if header and (RECEIVED in names or f"{header.service} feed" in names):
            file.unlink()
            file.with_suffix(_CAUSE_SUFFIX).unlink(missing_ok=True)


def set_aside(file: Path, cause: str) -> None:
    (folder := file.parent / _REFUSED_FOLDER).mkdir(exist_ok=True)
    replace_file((folder / file.name).with_suffix(_CAUSE_SUFFIX), cause.encode(errors="replace"))
    file.replace(folder / file.name)


def put_back_refused(root: Path) -> None:
    for file in refused_files(root):
        file.replace(root / INBOX_FOLDER / file.name)
        file.with_suffix(_CAUSE_SUFFIX).unlink(missing_ok=True)


def refusals(root: Path) -> list[str]:
    """A message for each cause for which trips were set aside."""
    by_cause: dict[str, list[Header | None]] = {}
    for file, header in headers_of(refused_files(root)):
        try:
            cause = file.with_suffix(_CAUSE_SUFFIX).read_text(encoding="utf-8", errors="replace")
        except FileNotFoundError:
            cause = "its cause was deleted."
        by_cause.setdefault(cause, []).append(header)
    return [
        f"Received trips could not be ingested ({sum(header.trips for header in headers if header):,} trips in "
        f"{len(headers):,} file{'s' * (len(headers) > 1)}), and are kept in {root / INBOX_FOLDER / _REFUSED_FOLDER}. "
        f"Of each file: {cause} To try again, move the files up to {INBOX_FOLDER}/. To give them up, delete them."
        for cause, headers in by_cause.items()
    ]
