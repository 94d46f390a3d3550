"""One refresh: each step commits alone, runs only if its inputs changed, and cannot stop the others."""

from __future__ import annotations

import glob
import hashlib
import logging
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import duckdb
from filelock import BaseFileLock, FileLock, Timeout

from taxiduck.api.refresh.state import RefreshState
from taxiduck.api.refresh.watching import complete_files, fingerprint
from taxiduck.errors import IngestError, LockedError, TaxiduckError
from taxiduck.ingest.configuration import follow_settings
from taxiduck.ingest.coverage import data_end
from taxiduck.ingest.coverage.gaps import gap_messages, new_gaps, undeclared_gaps, warn_of_gaps
from taxiduck.ingest.feeds.inbox import ingest_received
from taxiduck.ingest.kept_warnings import standing_warnings
from taxiduck.ingest.paths import expand
from taxiduck.models import BASELINES, PRETRAINED
from taxiduck.workspace import Store
from taxiduck.workspace.faults import no_space
from taxiduck.workspace.refresh_settings import REFRESH, WEATHER_FORECAST, Watch
from taxiduck.workspace.retention import expire, expire_dispatch_runs
from taxiduck.workspace.times import wall_clock

log = logging.getLogger(__name__)

_RETRY_FETCH_AFTER = timedelta(hours=1)
_FETCH_FORECAST_EVERY = timedelta(hours=6)  # as often as the global weather models run
_FORGET_WARNING_AFTER = timedelta(days=1)
_PLAN_STEPS = {"plan", "roster", "review plan", "score plans"}


@dataclass
class Outcome:
    run: int = 0
    did: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Those that no earlier run has reported."""
    warnings: list[str] = field(default_factory=list)
    """Warnings about counts that no earlier run has reported. They do not fail the run."""


class RefreshError(TaxiduckError):
    """Some steps or files failed, for the first time. The rest was done, as `outcome` says."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__("\n  ".join([*outcome.problems, *outcome.warnings]))
        self.outcome = outcome


def refresh(store: Store) -> Outcome:
    follow_settings(store, strict=True)
    try:
        with FileLock(store.root / ".refresh.lock", timeout=0) as lock:
            outcome = Refresh(Store(store.root, exports_catalog=False), lock).run()
    except Timeout:
        raise LockedError(f"Another refresh of {store.root} is still running. The next one will catch up.") from None
    finally:
        store.update_catalog()
    if outcome.problems:
        raise RefreshError(outcome)
    return outcome


def _key_of(watch: Watch) -> str:
    """One table may be watched twice, for two services."""
    return f"watch {watch.path}" + f" {watch.table} {watch.service}".rstrip() * bool(watch.table)


class Refresh:
    def __init__(self, store: Store, lock: BaseFileLock) -> None:
        self.store, self._lock = store, lock
        self.settings = self.store.settings().refresh
        self.state, self.outcome = RefreshState.read(store.root), Outcome()
        self._files = 0
        # These come after the others are forgotten.
        self._checked = {"retrain"} | (set() if self.settings.plan_from is None else _PLAN_STEPS)

    def run(self) -> Outcome:
        timezone = self.store.manifest().layout.timezone
        started_at, started = wall_clock(timezone), time.perf_counter()
        if self.state.gaps is None:
            with self.store.session() as session:
                self.state.gaps = undeclared_gaps(session)
            self.state.write(self.store.root)
            warn_of_gaps(self.state.gaps)
        self._attempt("received trips", self._ingest_received)
        self._fetch()
        for watch in self.settings.watch:
            self._attempt(_key_of(watch), self._ingest_table if watch.table else self._ingest, watch)
        warnings = self._report_warnings()
        with self.store.session() as session:
            end, gaps = data_end(session), undeclared_gaps(session)
        self.outcome.problems += gap_messages(new_gaps(gaps, self.state.gaps))
        self.state.gaps = gaps
        if end is not None:
            self._forecast()
            self._dispatch()
        self._pages()
        self._forget_what_is_gone()
        # Training and planning are slow, so they come after all that a fleet is waiting for.
        if end is not None and self._retrain():
            self._forecast()
            self._pages()
        if end is not None and self._plan(end.date()):
            self._pages()
        self.outcome.problems = self.state.unreported + self.outcome.problems
        self.state.unreported = []
        unresolved = [problem for problems in self.state.problems.values() for problem in problems]
        unresolved += warnings
        with self.store.write() as transaction:
            # Without a newer forecast, the last one stays however old it is.
            expire(transaction, "keep", self.settings.keep, end if "forecast" in self.outcome.did else None)
            expire_dispatch_runs(transaction)
            self.outcome.run = transaction.next_number("refresh_run")
            record = {
                "run": self.outcome.run,
                "started_at": started_at,
                "seconds": round(time.perf_counter() - started, 2),
                "outcome": "failed" if self.outcome.problems else "done" if self.outcome.did else "nothing new",
                "steps": ", ".join(dict.fromkeys(self.outcome.did)) or None,
                "files": self._files,
                "data_until": end,
                "problems": "\n".join(unresolved) or None,
            }
            transaction.append("runs", record)
        # Written last, so that a run which is killed reports its problems the next time.
        self.state.write(self.store.root)
        return self.outcome

    def _path(self, setting: str) -> Path:
        return self.store.root / Path(setting).expanduser()

    def _attempt(self, key: str, work: Callable[..., object], *arguments: object) -> bool:
        """Returns whether trying again with the same inputs would be pointless."""
        try:
            work(*arguments)
        except (LockedError, duckdb.InterruptException):
            raise
        except (TaxiduckError, duckdb.Error, OSError) as error:
            self._report(key, error.problems if isinstance(error, IngestError) else [f"{key}: {error}"])
            return isinstance(error, TaxiduckError) and not no_space(error)
        self._report(key, [])
        return True

    def _report(self, key: str, problems: list[str]) -> None:
        """A problem is new unless an earlier one differed from it only in a time."""

        def without_times(problem: str) -> str:
            return re.sub(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)?)?(?![\w.-])|\b[0-9a-f]{12}\b", "", problem)

        known = set(map(without_times, self.state.problems.pop(key, [])))
        self.outcome.problems += [problem for problem in problems if without_times(problem) not in known]
        self._checked.add(key)
        if problems:
            self.state.problems[key] = problems

    def _report_warnings(self) -> list[str]:
        """Returns all that stand. One that comes and goes, as in a file that is overwritten, is reported once."""
        state, now = self.state, time.time()
        warnings = [warning for warning in standing_warnings(self.store.manifest()) if warning.at >= state.first_run_at]
        self.outcome.warnings = [warning.message for warning in warnings if warning.gist not in state.warnings]
        recent = {gist: at for gist, at in state.warnings.items() if now - at < _FORGET_WARNING_AFTER.total_seconds()}
        state.warnings = recent | {warning.gist: now for warning in warnings}
        return [warning.message for warning in warnings]

    def _run_if_changed(self, step: str, inputs: object, work: Callable[[], object], is_due: bool = False) -> None:
        digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
        self._checked.add(step)
        if not is_due and self.state.done.get(step) == digest:
            return

        def counted() -> None:
            if work() is not False:
                self.outcome.did.append(step)

        if self._attempt(step, counted):
            self.state.done[step] = digest

    def _fetch(self) -> None:
        settings, state = self.settings, self.state
        if self._fetch_if_due(settings.published_files, settings.fetch_every, state.fetched_at):
            state.fetched_at = time.time()
        every = min(settings.fetch_every, _FETCH_FORECAST_EVERY)
        if self._fetch_if_due([WEATHER_FORECAST] * settings.fetches_forecast, every, state.forecast_fetched_at):
            state.forecast_fetched_at = time.time()

    def _fetch_if_due(self, entries: list[str], every: timedelta, last_at: float) -> bool:
        """Returns whether they were due."""
        has_failed = any(f"fetch {entry}" in self.state.problems for entry in entries)
        every = min(every, _RETRY_FETCH_AFTER) if has_failed else every
        is_due = not 0 <= time.time() - last_at < every.total_seconds()

        def fetch(entry: str) -> bool:
            from taxiduck.ingest.downloads import fetching

            before = self.store.manifest().commit
            # The last weather forecast will do, so a busy server must not hold up the forecast of demand.
            fetching.fetch(self.store, entry.split(), missing_ok=True, waits=entry != WEATHER_FORECAST)
            return self.store.manifest().commit != before

        for entry in entries:
            self._run_if_changed(f"fetch {entry}", entry, partial(fetch, entry), is_due)
        return is_due and bool(entries)

    def _ingest_received(self) -> None:
        before = self.store.manifest().commit
        if ingest_received(self.store, warns_of_gaps=False) and self.store.manifest().commit != before:
            self.outcome.did.append("ingest")

    def _ingest(self, watch: Watch) -> None:
        path = self._path(watch.path)
        if not path.exists() and not glob.has_magic(watch.path):
            raise TaxiduckError(f"{path} does not exist. Make it, or correct `watch` in taxiduck.toml.")
        settings = self.settings
        own = [self._path(name).resolve() for name in (settings.fleet, settings.requests, settings.map) if name]
        found, _ = expand([path], watch.options.get("map", ()))
        files = [file for file in found if not any(file.is_relative_to(other) for other in own)]
        self._checked.update(map(str, files))

        def noted(state: str | None) -> str:
            return f"{state} {watch.options or ''}".strip()

        changed = [file for file in files if self.state.seen.get(str(file)) != noted(fingerprint(file))]
        ready = complete_files(changed, settings.quiet_for)
        for file in set(changed) - set(ready):
            log.info("%s is still being written, and is left for the next run.", file)
        if not ready:
            return
        from taxiduck.ingest.ingesting import ingest
        from taxiduck.ingest.options import checked_options

        before, problems = self.store.manifest().commit, []
        try:
            ingest(self.store, list(ready), checked_options(**watch.options), feed=True, warns_of_gaps=False)
        except IngestError as error:
            problems = error.problems
        for file, state in ready.items():
            if fingerprint(file) == state:  # otherwise its writer was only pausing
                own_problems = [problem for problem in problems if problem.startswith(f"{file}:")]
                self._report(str(file), own_problems)
                self.state.seen[str(file)] = noted(state)
                self._files += not own_problems
        if self.store.manifest().commit != before:
            self.outcome.did.append("ingest")

    def _ingest_table(self, watch: Watch) -> None:
        from taxiduck.ingest.databases import DatabaseTable
        from taxiduck.ingest.ingesting import ingest
        from taxiduck.ingest.options import checked_options
        from taxiduck.tables.databases import TableAddress

        key, now, before = _key_of(watch), time.time(), self.store.manifest().commit
        only_recent = 0 <= now - self.state.compared_at.get(key, 0) < self.settings.compare_every.total_seconds()
        address = TableAddress.parse(watch.path, watch.table, self.store.root)
        table = DatabaseTable(address, is_watched=True, only_recent=only_recent)
        ingest(self.store, [table], checked_options(**watch.options), warns_of_gaps=False)
        if not only_recent:
            self.state.compared_at[key] = now
        if self.store.manifest().commit != before:
            self.outcome.did.append("ingest")

    def _model_inputs(self) -> object:
        manifest, settings = self.store.manifest(), self.settings
        data = sorted(manifest.tables.get("demand", {}).values()), [source.id for source in manifest.sources]
        retraining = settings.train, settings.retrain_after, settings.drift, settings.trial
        return data, manifest.model_names, settings.model, retraining

    def _forecast(self) -> None:
        def forecast() -> None:
            from taxiduck.forecasting.serving import issue

            with self.store.job() as job:
                failure = issue(job, self.settings)
            if failure:
                self.outcome.did.append("forecast")
                raise TaxiduckError(failure)

        self._run_if_changed("forecast", self._model_inputs(), forecast)

    def _retrain(self) -> bool:
        """Returns whether a model was trained."""

        def retrain() -> bool:
            from taxiduck.forecasting import retraining

            with self.store.session() as session:
                due = retraining.due_retraining(session, self.settings)
            if due:
                with self._letting_later_runs_in(), self.store.job() as job:
                    retraining.retrain(job, due)
            return due is not None

        self._run_alone("retrain", self._model_inputs(), retrain)
        if "retrain" in self.outcome.did:  # its own new model is no reason to look again
            self._run_if_changed("retrain", self._model_inputs(), lambda: False)
        return "retrain" in self.outcome.did

    def _plan(self, today: date) -> bool:
        """Returns whether a plan was made or scored."""
        if self.settings.plan_from is None:
            return False

        def plan() -> bool:
            from taxiduck.planning.renewal import renew

            return renew(self.store, self.settings, self._letting_later_runs_in)

        def write_roster() -> None:
            from taxiduck.planning.renewal import write_roster

            write_roster(self.store, newest, self._path(self.settings.roster))

        def review() -> bool:
            from taxiduck.planning.renewal import review

            review(self.store, newest, today)
            return False

        def score() -> bool:
            from taxiduck.planning.scoring import score_plans

            return score_plans(self.store, REFRESH, self._letting_later_runs_in)

        # A plan that failed is tried again each day, and as soon as the settings or the drivers' file change.
        stated = self.store.settings()
        drivers = (name := stated.plan_table.get("drivers")) and fingerprint(self._path(str(name)))
        self._run_alone("plan", (today, stated.plan_table, stated.fleet_table, self.settings, drivers), plan)
        with self.store.session() as session:
            newest = session.value(f"SELECT max(plan) FROM stored.plans WHERE made_by = '{REFRESH}'")
        if newest and self.settings.roster:
            self._run_if_changed(
                "roster", (newest, self.settings.roster), write_roster, "roster" in self.state.problems
            )
        else:
            self._report("roster", [])
        if newest:
            self._run_if_changed("review plan", (newest, drivers), review)
        self._run_alone("score plans", (today, self.store.manifest().counters.get("plan")), score)
        return bool({"plan", "score plans"} & set(self.outcome.did))

    def _run_alone(self, step: str, inputs: object, work: Callable[[], object]) -> None:
        """For a slow step, of which only one runs at a time."""
        try:
            lock = FileLock(self.store.root / ".refresh-training.lock", timeout=0).acquire()
        except Timeout:
            return  # an earlier run is at it, and the step stays due in case that run is killed
        with lock:
            self._run_if_changed(step, inputs, work)

    @contextmanager
    def _letting_later_runs_in(self) -> Iterator[None]:
        """Cron's next runs go on ingesting, forecasting and dispatching while this one trains or plans."""
        Store(self.store.root).update_catalog()
        self.state.unreported += self.outcome.problems
        self.outcome.problems = []
        self.state.write(self.store.root)
        self._lock.release()
        try:
            yield
        finally:
            if not isinstance(sys.exception(), KeyboardInterrupt):
                self._lock.acquire(timeout=-1)
                self.state = RefreshState.read(self.store.root)

    def _dispatch(self) -> None:
        if not self.settings.fleet:
            return
        files = [self._path(name) for name in (self.settings.fleet, self.settings.requests) if name]
        states = [fingerprint(file) for file in files]
        if all(states) and len(complete_files(files, self.settings.quiet_for)) < len(files):
            self._checked.add("dispatch")
            log.info("The fleet's files are still being written, and are left for the next run.")
            return

        def dispatch() -> None:
            from taxiduck.dispatch.live.adviser import advise
            from taxiduck.dispatch.options import Options

            riders = files[1] if len(files) > 1 else None
            with self.store.job() as job:
                advise(job, Options(models=tuple(filter(None, [self._forecaster()]))), files[0], riders, None)

        self._run_if_changed("dispatch", (files, states), dispatch)

    def _forecaster(self) -> str | None:
        """The model behind the forecast just made, unless it is the default saved one."""
        from taxiduck.forecasting.serving import is_pretrained_serving

        name = self.settings.model
        with self.store.session() as session:
            if is_pretrained_serving(session, name):
                return PRETRAINED
        return name if name in BASELINES or self.store.manifest().find_version(name) else None

    def _pages(self) -> None:
        manifest = self.store.manifest()
        tables = {table: parts for table, parts in manifest.tables.items() if table not in ("runs", "forecasts")}
        forecasts = sorted(manifest.tables.get("forecasts", {}).items())[-3:]  # retention alone changes no page
        pages: Iterable[tuple[str, str, Callable[[Path], object]]] = (
            ("map", self.settings.map if forecasts else "", self._write_map),
            ("report", self.settings.report, self._write_report),
        )
        for step, setting, write in pages:
            if setting:
                path = self._path(setting)
                self._run_if_changed(step, (tables, forecasts, path), partial(write, path), is_due=not path.exists())

    def _write_map(self, folder: Path) -> None:
        from taxiduck.report.drivers import write_map

        with self.store.session() as session:
            write_map(session, folder.resolve(), None)

    def _write_report(self, path: Path) -> None:
        from taxiduck.report.planners import write_report

        with self.store.session() as session:
            write_report(session, path.resolve())

    def _forget_what_is_gone(self) -> None:
        if any(key.startswith("watch ") for key in self._checked & set(self.state.problems)):
            return  # a folder that is away for now, as on a lost mount, has not lost its files
        for remembered in (self.state.seen, self.state.done, self.state.problems, self.state.compared_at):
            for key in set(remembered) - self._checked:
                del remembered[key]
