"""The way into a workspace folder: readers take no lock, writers take the one lock, and jobs take it to commit."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.workspace.catalog import CATALOG_FILE, catalog_is_current, export_catalog
from taxiduck.workspace.cleanup import STORE_FOLDER, delete_unlisted, sweep
from taxiduck.workspace.faults import explain, model_problems, table_problems
from taxiduck.workspace.files import is_held_open
from taxiduck.workspace.job import Job
from taxiduck.workspace.manifest import MANIFEST_FILE, Manifest, read_manifest
from taxiduck.workspace.pending_settings import catch_up, has_notes, settings_are_behind
from taxiduck.workspace.running_jobs import running
from taxiduck.workspace.session import VIEWS_FOLDER, Session
from taxiduck.workspace.settings import SETTINGS_FILE, Layout, Settings, read_settings, write_settings
from taxiduck.workspace.times import format_duration
from taxiduck.workspace.transaction import Transaction

log = logging.getLogger(__name__)

# Long enough to outlast a reader that is updating the catalog, or a job's commit.
LOCK_WAIT_SECONDS = 2.0
_JOB_PATIENCE = 10
"""A job waits for the lock this many times as long as its work took, since giving up would lose that work."""
_LONGEST_WAIT_FOR_SERVER_SECONDS = 60
_POLL_SECONDS = 0.05
_SERVING, _SERVER_WRITING = ".server.lock", ".server-writing.lock"
_UNFINISHED = ".unfinished"
"""With no taxiduck.toml beside it, marks the rest as the remains of a killed `init`."""


class Store:
    def __init__(self, root: Path, exports_catalog: bool = True, is_server: bool = False) -> None:
        """A job that commits several times can leave the catalog alone, and update it once at its end.

        A server commits when no user has asked for it, so other writers wait for it and do not give up.
        """
        self._exports_catalog, self._is_server = exports_catalog, is_server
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
        return read_manifest(self.root)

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
        with self._explained(), self._lock(wait_seconds), self._transaction(self._recovered()) as transaction:
            yield transaction

    @contextmanager
    def job(self) -> Iterator[Job]:
        """As `write`, but the block computes on a snapshot, and others can write meanwhile."""
        self.manifest()  # a folder that is no workspace is left untouched
        started = time.monotonic()
        with self._explained(), running(self.root) as folder:
            job = Job(self.root, self.manifest(), folder)
            with self._cleaned_up(job):
                yield job
                if not job.has_changes:
                    return
                job.flush()
                wait = max(LOCK_WAIT_SECONDS, _JOB_PATIENCE * (time.monotonic() - started))
                with self._lock(wait), self._transaction(self._recovered(), folder) as transaction:
                    job.replay(transaction)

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

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Marks the workspace as served, until the block ends or the process dies."""
        from filelock import FileLock, Timeout

        self.manifest()  # a folder that is no workspace is left untouched
        with self._explained():
            try:
                held = FileLock(self.root / _SERVING).acquire(timeout=0.5)  # `is_served` takes it for a moment
            except Timeout:
                raise LockedError(f"Another taxiduck is serving {self.root} already. Stop that one first.") from None
        with held:
            yield

    def is_served(self) -> bool:
        return _is_held(self.root / _SERVING)

    def update_catalog(self) -> None:
        """Bring the catalog up to date, unless that means waiting or the workspace is read-only."""
        if has_notes(self.root) or not catalog_is_current(self.root, self.manifest()):
            with suppress(LockedError, OSError), self._lock(0):
                self._export(self._recovered())

    mend_catalog = update_catalog  # its released name

    def _recovered(self) -> Manifest:
        """The manifest, after finishing what a killed writer had committed."""
        manifest = self.manifest()
        catch_up(self.root, manifest)
        if self.exists():
            (self.root / _UNFINISHED).unlink(missing_ok=True)
        return manifest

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
    def _transaction(self, manifest: Manifest, own_job: Path | None = None) -> Iterator[Transaction]:
        transaction = Transaction(self.root, manifest)
        try:
            with self._cleaned_up(transaction):
                yield transaction
                transaction.commit()
        finally:
            if (self.root / MANIFEST_FILE).exists():
                sweep(self.root, self.manifest(), own_job)
        if not catalog_is_current(self.root, manifest):
            self._export(manifest)

    @contextmanager
    def _cleaned_up(self, transaction: Transaction) -> Iterator[None]:
        """Explains a failure, and deletes the transaction's files that were not committed."""
        try:
            yield
        except Exception as error:
            if explained := explain(error, self.root, transaction.manifest, transaction.session().files_in_use):
                raise explained from None
            raise
        finally:
            transaction.close()
            # Asks the disk which manifest won, since an interrupt can land on either side of the rename.
            if transaction.written and (self.root / MANIFEST_FILE).exists():
                delete_unlisted(self.root, self.manifest(), transaction.written)

    def _export(self, manifest: Manifest) -> None:
        if not self._exports_catalog:
            return
        try:
            export_catalog(self.root, manifest)
        except (duckdb.Error, OSError, TaxiduckError) as error:
            cause = str(error).splitlines()[0]
            if is_held_open(error):
                cause = "another program has it open. Close that, and run any command, such as `taxiduck status`."
            log.warning("%s could not be brought up to date: %s", self.root / CATALOG_FILE, cause)

    @contextmanager
    def _lock(self, wait_seconds: float) -> Iterator[None]:
        from filelock import FileLock, Timeout

        lock, started, has_said = FileLock(self.root / ".lock"), time.monotonic(), False
        deadline = started + wait_seconds
        while True:
            with suppress(Timeout):
                held = lock.acquire(timeout=0)
                break
            now = time.monotonic()
            if wait_seconds and not self._is_server and _is_held(self.root / _SERVER_WRITING):
                deadline = max(deadline, min(now + LOCK_WAIT_SECONDS, started + _LONGEST_WAIT_FOR_SERVER_SECONDS))
            if now >= deadline:
                raise LockedError(f"Another taxiduck is writing to {self.root}. Try again when it has finished.")
            if not has_said and now - started > LOCK_WAIT_SECONDS:
                log.info("Waiting for another taxiduck to finish writing to %s.", self.root)
                has_said = True
            time.sleep(_POLL_SECONDS)
        with held, FileLock(self.root / _SERVER_WRITING) if self._is_server else nullcontext():
            yield


def _is_held(path: Path) -> bool:
    """Whether a living process has this lock. One that this user cannot take counts as held."""
    if not path.exists():
        return False
    from filelock import FileLock

    try:
        with FileLock(path, timeout=0):
            return False
    except OSError:  # Timeout is one
        return True
