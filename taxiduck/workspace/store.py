"""The way into a workspace folder: readers take a snapshot and no lock, a writer takes the one lock."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.workspace.catalog import CATALOG_FILE, catalog_is_current, export_catalog
from taxiduck.workspace.faults import explain, model_problems, table_problems
from taxiduck.workspace.leftovers import STORE_FOLDER, sweep
from taxiduck.workspace.manifest import MANIFEST_FILE, Manifest, read_manifest
from taxiduck.workspace.manifest_checks import checked
from taxiduck.workspace.pending_settings import catch_up, has_notes, settings_are_behind
from taxiduck.workspace.session import VIEWS_FOLDER, Session
from taxiduck.workspace.settings import SETTINGS_FILE, Layout, Settings, read_settings, write_settings
from taxiduck.workspace.times import format_duration
from taxiduck.workspace.transaction import Transaction

log = logging.getLogger(__name__)

# Long enough to outlast a reader that is mending the catalog.
LOCK_WAIT_SECONDS = 2.0
_UNFINISHED = ".unfinished"
"""With no taxiduck.toml beside it, marks the rest as the remains of a killed `init`."""


class Store:
    def __init__(self, root: Path, exports_catalog: bool = True) -> None:
        """A job that commits several times can leave the catalog alone, and mend it once at its end."""
        self._exports_catalog = exports_catalog
        self.root = root.expanduser().resolve()

    def exists(self) -> bool:
        return (self.root / SETTINGS_FILE).is_file()

    def settings(self) -> Settings:
        if not self.exists():
            self._refuse_lost_settings()
            raise TaxiduckError(
                f"{self.root} is not a taxiduck workspace: it has no {SETTINGS_FILE}. "
                "Make one with `taxiduck init`, or name another with -w DIR."
            )
        if has_notes(self.root) and settings_are_behind(self.root, manifest := self.manifest()):
            layout = manifest.layout
            return replace(read_settings(self.root), areas=layout.areas, step=layout.step, timezone=layout.timezone)
        return read_settings(self.root)

    def manifest(self) -> Manifest:
        return checked(self.root, read_manifest(self.root))

    def session(self) -> Session:
        return Session(self.root, self.manifest())

    def damaged_files(self) -> list[str]:
        """A message for each stored file that is missing or altered. Views that read one fail."""
        return table_problems(self.root, self.manifest())

    def damaged_models(self) -> list[str]:
        return model_problems(self.root, self.manifest())

    @contextmanager
    def write(self, wait_seconds: float = LOCK_WAIT_SECONDS) -> Iterator[Transaction]:
        """Commits when the block ends cleanly. Otherwise the workspace stays as it was."""
        with self._explained(), self._lock(wait_seconds):
            manifest = self.manifest()
            self._recover(manifest)
            with self._transaction(manifest) as transaction:
                yield transaction

    @contextmanager
    def create(self, layout: Layout, **settings: str) -> Iterator[Transaction]:
        """The folder becomes a workspace at the very end, when it gets its taxiduck.toml."""
        self._refuse_to_overwrite()
        with self._explained():
            self.root.mkdir(parents=True, exist_ok=True)
        with self._explained(), self._lock(LOCK_WAIT_SECONDS):
            self._refuse_to_overwrite()
            (self.root / _UNFINISHED).touch()
            (self.root / VIEWS_FOLDER).mkdir(exist_ok=True)
            with self._transaction(Manifest(layout)) as transaction:
                yield transaction
            write_settings(self.root, transaction.manifest.layout, **settings)
            (self.root / _UNFINISHED).unlink()

    def mend_catalog(self) -> None:
        """Bring the catalog up to date, unless that means waiting or the workspace is read-only."""
        if has_notes(self.root) or not catalog_is_current(self.root, self.manifest()):
            with suppress(LockedError, OSError), self._lock(0):
                manifest = self.manifest()
                self._recover(manifest)
                self._export(manifest)

    def _recover(self, manifest: Manifest) -> None:
        """Finish what a killed writer had committed."""
        catch_up(self.root, manifest)
        if self.exists():
            (self.root / _UNFINISHED).unlink(missing_ok=True)

    def _refuse_lost_settings(self) -> None:
        if (self.root / _UNFINISHED).exists() or not (self.root / STORE_FOLDER).is_dir():
            return
        try:
            layout = self.manifest().layout
        except TaxiduckError:
            return
        raise TaxiduckError(
            f"{self.root / SETTINGS_FILE} is missing. Restore it, or write one with these lines:\n"
            f"areas = {json.dumps(layout.areas)}\nstep = {json.dumps(format_duration(layout.step))}\n"
            f"timezone = {json.dumps(layout.timezone)}\nservices = {json.dumps(layout.services)}"
        )

    def _refuse_to_overwrite(self) -> None:
        if self.exists():
            raise TaxiduckError(f"{self.root} is a workspace already. Change its settings with `taxiduck rebuild`.")
        if (self.root / _UNFINISHED).exists():
            return
        self._refuse_lost_settings()
        for name in (MANIFEST_FILE, STORE_FOLDER, CATALOG_FILE):
            if (self.root / name).exists():
                raise TaxiduckError(f"{self.root / name} is in the way of a new workspace. Choose another folder.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise explain(error, self.root) or error from None

    @contextmanager
    def _transaction(self, manifest: Manifest) -> Iterator[Transaction]:
        transaction = Transaction(self.root, manifest)
        try:
            yield transaction
            transaction.commit()
        except Exception as error:
            if explained := explain(error, self.root, manifest, transaction.session().files_in_use):
                raise explained from None
            raise
        finally:
            transaction.close()
            # Asks the disk which manifest won, since an interrupt can land on either side of the rename.
            if (self.root / MANIFEST_FILE).exists():
                sweep(self.root, self.manifest())
        if not catalog_is_current(self.root, manifest):
            self._export(manifest)

    def _export(self, manifest: Manifest) -> None:
        if not self._exports_catalog:
            return
        try:
            export_catalog(self.root, manifest)
        except (duckdb.Error, OSError, TaxiduckError) as error:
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
