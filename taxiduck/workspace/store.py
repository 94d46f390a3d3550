"""The way into a workspace folder: readers take a snapshot and no lock, a writer takes the one lock."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.workspace.catalog import CATALOG_FILE, catalog_is_current, export_catalog
from taxiduck.workspace.manifest import MANIFEST_FILE, Manifest, read_manifest
from taxiduck.workspace.session import VIEWS_FOLDER, Session
from taxiduck.workspace.settings import SETTINGS_FILE, Layout, Settings, read_settings, write_settings
from taxiduck.workspace.transaction import STORE_FOLDER, Transaction, sweep

log = logging.getLogger(__name__)

# Long enough to outlast a reader that is mending the catalog.
LOCK_WAIT_SECONDS = 2.0


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()

    def exists(self) -> bool:
        return (self.root / SETTINGS_FILE).is_file()

    def settings(self) -> Settings:
        if not self.exists():
            raise TaxiduckError(
                f"{self.root} is not a taxiduck workspace: it has no {SETTINGS_FILE}. "
                "Make one with `taxiduck init`, or name another with -w DIR."
            )
        return read_settings(self.root)

    def manifest(self) -> Manifest:
        return read_manifest(self.root)

    def session(self) -> Session:
        return Session(self.root, self.manifest())

    @contextmanager
    def write(self, wait_seconds: float = LOCK_WAIT_SECONDS) -> Iterator[Transaction]:
        """Commits when the block ends cleanly. Otherwise the workspace stays as it was."""
        with self._lock(wait_seconds), self._transaction(self.manifest()) as transaction:
            yield transaction

    @contextmanager
    def create(self, layout: Layout) -> Iterator[Transaction]:
        self.root.mkdir(parents=True, exist_ok=True)
        self._refuse_to_overwrite()
        with self._lock(LOCK_WAIT_SECONDS):
            self._refuse_to_overwrite()
            (self.root / VIEWS_FOLDER).mkdir(exist_ok=True)
            with self._transaction(Manifest(layout)) as transaction:
                yield transaction
            write_settings(self.root, transaction.manifest.layout)

    def mend_catalog(self) -> None:
        """Bring the catalog up to date, unless that means waiting or the workspace is read-only."""
        if not catalog_is_current(self.root, self.manifest()):
            with suppress(LockedError, OSError), self._lock(0):
                self._export(self.manifest())

    def _refuse_to_overwrite(self) -> None:
        if self.exists():
            raise TaxiduckError(f"{self.root} is a workspace already. Change its settings with `taxiduck rebuild`.")
        for name in (MANIFEST_FILE, STORE_FOLDER, CATALOG_FILE):
            if (self.root / name).exists():
                raise TaxiduckError(f"{self.root / name} is in the way of a new workspace. Choose another folder.")

    @contextmanager
    def _transaction(self, manifest: Manifest) -> Iterator[Transaction]:
        transaction = Transaction(self.root, manifest)
        try:
            yield transaction
            transaction.commit()
        finally:
            transaction.close()
            # Asks the disk which manifest won, since an interrupt can land on either side of the rename.
            if (self.root / MANIFEST_FILE).exists():
                sweep(self.root, self.manifest())
        if not catalog_is_current(self.root, manifest):
            self._export(manifest)

    def _export(self, manifest: Manifest) -> None:
        try:
            export_catalog(self.root, manifest)
        except (duckdb.Error, OSError) as error:
            log.warning("%s could not be brought up to date: %s", self.root / CATALOG_FILE, str(error).splitlines()[0])

    @contextmanager
    def _lock(self, wait_seconds: float) -> Iterator[None]:
        from filelock import FileLock, Timeout

        lock = FileLock(self.root / ".lock", timeout=wait_seconds)
        try:
            lock.acquire()
        except Timeout:
            raise LockedError(f"Another taxiduck is writing to {self.root}. Try again when it has finished.") from None
        try:
            yield
        finally:
            lock.release()
