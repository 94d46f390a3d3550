"""`Workspace.live`: advice and trips for a running fleet, with the slow work done in the background."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from taxiduck.api.arguments import Time, as_time, file_or_frame
from taxiduck.api.live.advising import WarmAdviser
from taxiduck.api.live.changes import Changes
from taxiduck.api.live.pacing import TokenBucket
from taxiduck.dispatch.live.advice import Advice
from taxiduck.dispatch.options import Options
from taxiduck.errors import LockedError, about
from taxiduck.ingest.feeds.inbox import Receipt, has_received, ingest_received, receive
from taxiduck.ingest.feeds.records import as_records
from taxiduck.workspace import Store
from taxiduck.workspace.frames import Frame
from taxiduck.workspace.times import parse_time

log = logging.getLogger(__name__)

# Each commit's files are kept for a day, so a commit for every call would fill the disk.
COMMIT_SECONDS, COMMIT_BURST = 60, 10
_LOOK_SECONDS = 0.5


class Live:
    """Use it in a `with` block. Any thread may call it, and each call sees the workspace's latest commit."""

    def __init__(self, root: Path, options: Options) -> None:
        self.store = Store(root, exports_catalog=False, is_server=True)
        self.changes = Changes(self.store)
        self._adviser = WarmAdviser(self.store, self.changes, options)
        self._advice_commits = TokenBucket(1 / COMMIT_SECONDS, COMMIT_BURST)
        self._trip_commits = TokenBucket(1 / COMMIT_SECONDS, COMMIT_BURST)
        self._has_committed, self._is_closing, self._wake = False, False, threading.Event()
        self._writing = threading.Lock()
        self._caller_waits = threading.Lock()
        self._problems: dict[str, str] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self.store.serving())
            stack.callback(self._adviser.close)
            self._keep_up()
            worker = threading.Thread(target=self._work, name="taxiduck-live", daemon=True)
            worker.start()
            stack.callback(self._stop, worker)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def advise(
        self,
        taxis: str | Path | Frame,
        requests: str | Path | Frame | None = None,
        at: Time | None = None,
        *,
        dry_run: bool = False,
    ) -> Advice:
        """As `dispatch(state=taxis, ...)`. The result's `moves`, `taxis` and `best_areas` are the live views' rows.

        A `dry_run` leaves the fleet's latest advice as it is.
        """
        riders = None if requests is None else file_or_frame(requests, "requests")
        with about("at"):
            moment = None if at is None else parse_time(as_time(at), self.timezone)
        advice = self._adviser.advise(file_or_frame(taxis, "taxis"), riders, moment, dry_run)
        self._wake.set()
        return advice

    @property
    def advice(self) -> Advice | None:
        """The latest, even if it is not in the views yet."""
        return self._adviser.latest.get()

    @property
    def timezone(self) -> str:
        return self.changes.state().layout.timezone

    def add_trips(
        self,
        trips: Iterable[Mapping[str, object]] | Frame,
        *,
        service: str | None = None,
        distance_unit: str | None = None,
        timezone: str | None = None,
    ) -> Receipt:
        """As `Workspace.add_trips`, except that a stream of calls is committed about once a minute."""
        receipt = receive(self.store, as_records(trips), service, distance_unit, timezone)
        return replace(receipt, ingested=not receipt.trips or self._ingest_for_caller())

    def problems(self) -> list[str]:
        """What the background work last failed at, and has not done since."""
        return list(self._problems.values())

    def _work(self) -> None:
        while not self._is_closing:
            self._wake.wait(_LOOK_SECONDS)
            self._wake.clear()
            self._keep_up()

    def _stop(self, worker: threading.Thread) -> None:
        self._is_closing = True
        self._wake.set()
        worker.join()
        self._commit_what_waits()

    def _keep_up(self) -> None:
        self._attempt("Looking for what waits to be stored", self._commit_what_waits)
        with suppress(Exception):  # the next call for advice meets the same fault, and says what it is
            self._adviser.prepare()

    def _commit_what_waits(self) -> None:
        with self._writing:
            if not self._adviser.latest.is_stored:
                self._commit("Storing the advice", self._advice_commits, self._adviser.latest.store)
            self._ingest()
            if self._has_committed:
                self._has_committed = False
                self._attempt("Updating the catalog", Store(self.store.root, is_server=True).update_catalog)

    def _ingest_for_caller(self) -> bool:
        """One caller at a time waits for the views, and only if a commit is due. A stream of calls is not held up."""
        if not (self._trip_commits.has_token() and self._caller_waits.acquire(blocking=False)):
            return False
        try:
            with self._writing:
                return self._ingest()
        finally:
            self._caller_waits.release()

    def _ingest(self) -> bool:
        def ingest() -> None:
            with nullcontext() if self._is_closing else self._adviser.through_own_trips():
                ingest_received(self.store, wait_seconds=0)

        return not has_received(self.store) or self._commit("Ingesting the trips", self._trip_commits, ingest)

    def _commit(self, what: str, pace: TokenBucket, work: Callable[[], object]) -> bool:
        """Returns whether it was done. If not, it is tried again later."""
        if not (pace.has_token() or self._is_closing):
            return False
        try:
            is_done = self._attempt(what, work)
        except LockedError:
            return False
        pace.take()
        self._has_committed |= is_done
        return is_done

    def _attempt(self, what: str, work: Callable[[], object]) -> bool:
        try:
            work()
        except LockedError:
            raise
        except Exception as error:  # whatever it is, the fleet's calls must go on being answered
            problem = f"{what} failed, and will be tried again: {error}"
            if problem != self._problems.get(what):
                log.error("%s", problem)
            self._problems[what] = problem
            return False
        self._problems.pop(what, None)
        return True
