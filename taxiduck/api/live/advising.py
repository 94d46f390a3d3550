"""Advice that stays loaded between calls, and the latest of it, which is stored in the workspace a little later."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from taxiduck.api.live.changes import Changes
from taxiduck.dispatch.files.rows import FileOrFrame
from taxiduck.dispatch.live.advice import Advice, stored_files
from taxiduck.dispatch.live.adviser import Adviser, one_variant
from taxiduck.dispatch.options import Options
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.models import LATEST_RATE
from taxiduck.workspace import Session, Store
from taxiduck.workspace.job import GENERATION
from taxiduck.workspace.times import floor_to, wall_clock

_ABOUT_NOW = timedelta(minutes=10)


class LatestAdvice:
    """Ours, or what `dispatch --state` or `refresh` has stored since."""

    def __init__(self, store: Store, changes: Changes) -> None:
        self._store, self._changes, self._lock = store, changes, threading.Lock()
        self._advice: Advice | None = None
        self._files: tuple[str, ...] | None = None
        self._own_files: tuple[str, ...] | None = None
        self._generation: int | None = None
        self._seen: object = None
        self.is_stored = True

    def get(self) -> Advice | None:
        if (state := self._changes.state()) != self._seen:
            with self._lock:
                if state != self._seen:
                    with self._store.session() as session:
                        self._follow(session)
                    self._seen = state
        return self._advice

    def set(self, advice: Advice, made_in: Session) -> None:
        with self._lock:
            if made_in.manifest.counters.get(GENERATION) == self._generation:
                self._advice, self.is_stored = advice, False

    def store(self) -> None:
        """Raises a LockedError if another writer is at work."""
        with self._store.write(wait_seconds=0) as transaction:
            with self._lock:  # but not throughout, or calls would wait for the commit
                self._follow(transaction.session())
                advice = None if self.is_stored else self._advice
            if advice:
                advice.put(transaction)
                self._own_files = stored_files(transaction.manifest)
        with self._lock:
            self.is_stored |= self._advice is advice

    def _follow(self, session: Session) -> None:
        files, generation = stored_files(session.manifest), session.manifest.counters.get(GENERATION)
        is_rebuilt = generation != self._generation
        if files not in (self._files, self._own_files) or is_rebuilt:
            stored, ours = Advice.stored(session), None if self.is_stored or is_rebuilt else self._advice
            if not ours or (stored and stored.at >= ours.at):
                self._advice, self.is_stored = stored, True
        self._files, self._generation = files, generation


class _Loaded(NamedTuple):
    data: str  # as in `State`
    session: Session
    adviser: Adviser


class WarmAdviser:
    """An Adviser for the workspace's latest state. It gives one advice at a time, since each builds on the last."""

    def __init__(self, store: Store, changes: Changes, options: Options) -> None:
        # A wrong option is refused at once.
        if (model := one_variant(options).model) not in (None, LATEST_RATE):
            with store.session() as session:
                find_demand_model(session, str(model))
        self._store, self._changes, self._options, self._lock = store, changes, options, threading.Lock()
        self._loaded: _Loaded | None = None
        self._awaits_trips = False
        self._asked_for: datetime | None = None
        self._prepared_for: object = None
        self.latest = LatestAdvice(store, changes)

    def advise(self, taxis: FileOrFrame, requests: FileOrFrame | None, at: datetime | None, dry_run: bool) -> Advice:
        with self._lock:
            _, session, adviser = self._current()
            advice = adviser.advise(taxis, requests, at, self.latest.get())
            if not dry_run:
                self.latest.set(advice, session)
                self._asked_for = at if at and abs(at - wall_clock(session.layout.timezone)) > _ABOUT_NOW else None
            return advice

    def prepare(self) -> None:
        """After a commit, and as each slot starts, load what the next call will need."""
        data, _, layout = self._changes.state()
        due = data, floor_to(wall_clock(layout.timezone), layout.step)
        if due != self._prepared_for and not self._awaits_trips:
            self._prepared_for = due
            with self._lock:
                self._current().adviser.prepare(self._asked_for)

    @contextmanager
    def through_own_trips(self) -> Iterator[None]:
        """For a block that commits posted trips. That is so frequent that calls do not wait for the new forecast."""
        self._awaits_trips = bool(self._loaded and self._loaded.data == self._changes.state().data)
        try:
            yield
            with suppress(Exception):  # the next call for advice meets the same fault, and says what it is
                loaded = self._load()
                loaded.adviser.prepare(self._asked_for)
                with self._lock:
                    self._replace(loaded)
        finally:
            self._awaits_trips = False

    def close(self) -> None:
        with self._lock:
            self._replace(None)

    def _current(self) -> _Loaded:
        loaded = self._loaded
        if not loaded or (loaded.data != self._changes.state().data and not self._awaits_trips):
            self._replace(loaded := self._load())
        return loaded

    def _load(self) -> _Loaded:
        data, session = self._changes.state().data, self._store.session()
        return _Loaded(data, session, Adviser(session, self._options))

    def _replace(self, loaded: _Loaded | None) -> None:
        if self._loaded:
            self._loaded.session.close()
        self._loaded = loaded
