"""Noticing each commit to a workspace, and keeping what was made from it until the next."""

import hashlib
import threading
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import msgspec

from taxiduck.dispatch.live.advice import TABLES, stored_files
from taxiduck.workspace import Store
from taxiduck.workspace.manifest import MANIFEST_FILE
from taxiduck.workspace.settings import SETTINGS_FILE, Layout

Value = TypeVar("Value")


class State(NamedTuple):
    """Storing advice changes only `advice`, so that it does not make the next advice load everything again."""

    data: str
    advice: tuple[str, ...]
    layout: Layout


class Changes:
    def __init__(self, store: Store) -> None:
        self._store, self._state = store, Cached[State]()

    def state(self) -> State:
        """Costs two looks at the folder, unless there is a new commit."""
        files = [(self._store.root / name).stat() for name in (MANIFEST_FILE, SETTINGS_FILE)]
        stamps = [(file.st_ino, file.st_size, file.st_mtime_ns) for file in files]
        return self._state.get(stamps, lambda: self._read(stamps[1]))

    def _read(self, settings: object) -> State:
        manifest = self._store.manifest()
        tables = {table: parts for table, parts in manifest.tables.items() if table not in TABLES}
        data = msgspec.structs.replace(manifest, commit="", retired={}, tables=tables)
        return State(
            hashlib.sha256(repr((data, settings)).encode()).hexdigest(), stored_files(manifest), manifest.layout
        )


class Cached(Generic[Value]):
    """The value for the latest key. Of the threads that ask at once, one makes it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: tuple[object, Value] | None = None

    def get(self, key: object, make: Callable[[], Value], accepts_last: bool = False) -> Value:
        """With `accepts_last`, the last value is returned while another thread makes the new one."""
        if (kept := self._kept) and (kept[0] == key or (accepts_last and self._lock.locked())):
            return kept[1]
        with self._lock:
            if not self._kept or self._kept[0] != key:
                self._kept = key, make()
            return self._kept[1]
