"""The workspace's downloads/. Its files are read in place, so each version of a file gets a folder of its own."""

import json
import logging
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from taxiduck.errors import LockedError
from taxiduck.ingest.downloads.remote_files import RemoteFile
from taxiduck.ingest.downloads.transfer import Validators, download
from taxiduck.workspace import Manifest, Source
from taxiduck.workspace.files import digest, flush_to_disk, replace_file, unique_token
from taxiduck.workspace.store import LOCK_WAIT_SECONDS
from taxiduck.workspace.transaction import KEEP_RETIRED_SECONDS

log = logging.getLogger(__name__)

DOWNLOADS_FOLDER = "downloads"
_VERSION_FOLDER = re.compile(r"issue-[0-9a-f]{12}")


@dataclass
class _CacheEntry:
    folder: str
    digest: str
    etag: str | None
    modified: str | None


class Downloads:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._index = folder / ".index.json"
        self._partial = folder / ".partial"
        self._partial.unlink(missing_ok=True)  # a killed fetch's
        self._entries: dict[str, _CacheEntry] = {}
        self._retired: dict[str, float] = {}
        try:
            index = json.loads(self._index.read_bytes())
            self._entries = {name: _CacheEntry(**entry) for name, entry in index["held"].items()}
            self._retired = {name: float(since) for name, since in index["retired"].items()}
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s is damaged, so files will be downloaded again.", self._index)

    def obtain(self, remote: RemoteFile, backoff: timedelta, retries: int) -> Path:
        """The publisher's current version of a file, downloaded unless it is here already."""
        entry = self._intact(remote.name)
        try:
            known = Validators(entry.etag, entry.modified) if entry else Validators()
            version = download(remote, self._partial, known, backoff, retries)
            if version:
                content = digest(self._partial)
                is_known = entry and entry.digest == content
                folder = (
                    entry.folder if entry and is_known else self._keep_partial(remote.name, is_revision=bool(entry))
                )
                self._entries[remote.name] = _CacheEntry(folder, content, version.etag, version.modified)
                self._save_index()
        finally:
            self._partial.unlink(missing_ok=True)
        return self._folder / self._entries[remote.name].folder / remote.name

    def sweep(self, manifest: Manifest) -> None:
        """Delete versions a day after the last use of them ended, since an open connection may still read them."""
        needed = {entry.folder for entry in self._entries.values()}
        needed |= {Path(source.path).parent.name for source in manifest.sources}
        unused = [path.name for path in self._folder.iterdir() if _VERSION_FOLDER.fullmatch(path.name)]
        retired = {name: self._retired.get(name, time.time()) for name in unused if name not in needed}
        for name in [name for name, since in retired.items() if time.time() - since >= KEEP_RETIRED_SECONDS]:
            shutil.rmtree(self._folder / name)
            del retired[name]
        if retired != self._retired:
            self._retired = retired
            self._save_index()

    def _intact(self, name: str) -> _CacheEntry | None:
        entry = self._entries.get(name)
        path = entry and self._folder / entry.folder / name
        return entry if entry and path and path.is_file() and digest(path) == entry.digest else None

    def _keep_partial(self, name: str, is_revision: bool) -> str:
        folder = self._folder / f"issue-{unique_token()}"
        flush_to_disk(self._partial)
        folder.mkdir()
        size = self._partial.rename(folder / name).stat().st_size
        flush_to_disk(folder)
        log.info("Downloaded %s%s (%.1f MB).", "a revised " if is_revision else "", name, size / 1e6)
        return folder.name

    def _save_index(self) -> None:
        entries = {name: asdict(entry) for name, entry in self._entries.items()}
        replace_file(self._index, json.dumps({"held": entries, "retired": self._retired}).encode())


@contextmanager
def open_downloads(root: Path) -> Iterator[Downloads]:
    """Holds a lock of its own, so that a long download keeps out other fetches but no other writer."""
    folder = root / DOWNLOADS_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=LOCK_WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise LockedError(f"Another taxiduck is downloading into {root}. Try again when it has finished.") from None
    try:
        yield Downloads(folder)
    finally:
        lock.release()


def fetched_as(manifest: Manifest, name: str) -> list[Source]:
    return [
        source
        for source in manifest.sources
        if Path(source.path).name == name and _VERSION_FOLDER.fullmatch(Path(source.path).parent.name)
    ]


def earlier_versions(manifest: Manifest, file: Path) -> list[Source]:
    """The sources that were fetched under this file's name, with other content."""
    return [source for source in fetched_as(manifest, file.name) if source.digest != digest(file)]
