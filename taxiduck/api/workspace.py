"""`Workspace`, with a method for each command. Each imports its work on use, so that start-up stays quick."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.api.queries import IbisTables, run_query
from taxiduck.errors import UsageError
from taxiduck.ingest.configuration import create_workspace, follow_settings
from taxiduck.models import DEFAULT_MODEL
from taxiduck.workspace import Store, Transaction
from taxiduck.workspace.countries import check_country
from taxiduck.workspace.frames import to_polars
from taxiduck.workspace.settings import Settings, check_step, check_timezone
from taxiduck.workspace.times import format_duration, parse_day, parse_time

if TYPE_CHECKING:
    import duckdb
    import ibis.expr.types as ir
    import polars as pl

    from taxiduck.api.refresh.steps import Outcome
    from taxiduck.api.status import Finding

Time = str | date | datetime
Paths = str | Path | Iterable[str | Path]


class Workspace:
    """A folder of demand, models and results. Every call sees its latest state."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._ibis = IbisTables(store)

    @property
    def path(self) -> Path:
        return self.store.root

    def __repr__(self) -> str:
        return f"<taxiduck workspace {self.path}>"

    def sql(self, query: str) -> pl.DataFrame:
        """The result of a query over the workspace's views."""
        import polars as pl

        with self.relation(query) as relation:
            return pl.DataFrame() if relation is None else to_polars(relation)

    def relation(self, query: str) -> AbstractContextManager[duckdb.DuckDBPyRelation | None]:
        """A query's result, unfetched, for streaming. With several statements, it is the last one's."""
        return run_query(self.store, query)

    def table(self, name: str) -> ir.Table:
        """A view as a lazy Ibis table. Tables taken from one state of the workspace can be joined."""
        return self._ibis.table(name)

    def status(self) -> list[Finding]:
        """What is there, where the gaps are, and what to run next."""
        from taxiduck.api.status import findings

        with self.store.session() as session:
            return list(findings(session, self.store.settings()))

    def fetch(self, *what: str, station: str | None = None, missing_ok: bool = False) -> pl.DataFrame:
        """Download and ingest, as in `fetch("green", "2024-01..2024-06", "zones")`. Returns rows of `sources`.

        A file that is here already is downloaded again only if it has been revised. With `missing_ok`, one that is
        not published is no failure.
        """
        from taxiduck.ingest.downloads.fetching import fetch

        return fetch(self.store, what, station, missing_ok)

    def ingest(
        self,
        *paths: Paths,
        service: str | None = None,
        map: Mapping[str, str] | None = None,
        distance_unit: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        timezone: str | None = None,
        sheet: str | None = None,
        date: str | None = None,
        latency: str | timedelta | None = None,
        signal: str | None = None,
        weather_units: str | None = None,
        feed: bool = False,
        engine: str = "duckdb",
        spark: str | None = None,
        copy: bool = False,
        encoding: str | None = None,
        date_format: str | None = None,
        ignore_offsets: bool = False,
        where: str | None = None,
        keep: str | Iterable[str] = (),
        ride_status: str | Iterable[str] = (),
        keep_repeats: bool = False,
        events: bool = False,
        issued_at: Time | None = None,
        dry_run: bool = False,
    ) -> pl.DataFrame:
        """Read files, folders and patterns. Returns their rows of `sources`.

        The options are those of `taxiduck ingest`, with `map` as {column: field}. With `feed`, small files of
        trips go into bundles, and the rows returned are the bundles'. With `copy`, the workspace keeps each file, and
        each later version of it, so that it may be overwritten or deleted. With `dry_run`, nothing is stored, and
        each row gains the file's `columns`, its `first_rows` as JSON, and its `pickups_by_hour`. With `events`, the
        files are events. `issued_at` says when they became known, and makes weather a forecast.
        """
        from taxiduck.ingest.ingesting import ingest
        from taxiduck.ingest.options import checked_options

        options = checked_options(
            service=service,
            map=map,
            distance_unit=distance_unit,
            date_order=date_order,
            decimal=decimal,
            timezone=timezone,
            sheet=sheet,
            date=date,
            latency=latency,
            signal=signal,
            weather_units=weather_units,
            copy=copy,
            encoding=encoding,
            date_format=date_format,
            ignore_offsets=ignore_offsets,
            where=where,
            keep=_several(keep) or None,
            ride_status=_several(ride_status) or None,
            keep_repeats=keep_repeats,
            events=events,
            issued_at=issued_at,
        )
        given = [path for group in paths for path in _several(group)]
        if dry_run:
            from taxiduck.ingest.dry_run import dry_run as read_without_storing

            return read_without_storing(self.store, given, options, feed)
        return ingest(self.store, given, options, feed, engine, spark)

    def remove(self, *names: str | Path) -> None:
        """Forget sources or a feed's files, by path or file name, and saved models. The user's own files stay."""
        from taxiduck.api.removal import remove

        remove(self.store, list(map(str, names)))

    def rebuild(
        self, areas: str | None = None, step: str | timedelta | None = None, timezone: str | None = None
    ) -> None:
        """Build everything again from the same sources, with these settings and otherwise those in taxiduck.toml."""
        from taxiduck.ingest.rebuild import rebuild_workspace

        rebuild_workspace(self.store, areas, step, timezone)

    def train(
        self,
        model: str = DEFAULT_MODEL,
        *,
        start: Time | None = None,
        until: Time | None = None,
        use_all: bool = False,
        service: str | None = None,
        min_daily: float = 0,
        horizon: int | None = None,
        name: str | None = None,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
        paper: bool = False,
        search: int | None = None,
    ) -> pl.DataFrame:
        """Train a kind of model on the demand from `start` up to `until`, and save it as a new version.

        Returns one row that describes it. With neither `until` nor `use_all`, the last two weeks are held back for
        `evaluate`. `paper` starts from the settings of the model's paper. `search` tries that many random settings and
        keeps the best; those in `settings` stay fixed.

        A destination model learns from flows, and fills `predicted_destinations`.
        """
        from taxiduck.forecasting.options import TrainingOptions
        from taxiduck.forecasting.training import train

        with self.store.job() as job:
            options = TrainingOptions(
                kind=model,
                name=model if name is None else name,
                start=_local_time(start, job),
                until=_local_time(until, job),
                use_all=use_all,
                service=service,
                min_daily=min_daily,
                horizon=horizon,
                seed=seed,
                settings={**({"preset": "paper"} if paper else {}), **(settings or {})},
                trials=search,
            )
            return train(job, options)

    @staticmethod
    def models(kind: str | None = None) -> pl.DataFrame:
        """The kinds of model that `train` takes, or one kind's settings."""
        from taxiduck.forecasting.kinds import list_kinds, list_settings

        return list_kinds() if kind is None else list_settings(kind)

    def evaluate(
        self,
        *models: str | Sequence[str],
        start: Time | None = None,
        to: Time | None = None,
        horizon: int = 1,
        service: str | None = None,
        sample: bool = False,
        seed: int | None = None,
        weather: str = "known",
    ) -> pl.DataFrame:
        """Backtest the slots from `start` up to `to`, and return their `scores` beside the historical average's.

        With no names it takes the saved models, and with no period the last two weeks. With `sample`, one draw
        from each model that can sample is scored too, as `NAME (sample)`. With `weather="observed"`, each model
        that reads the weather is also scored as if its forecasts were perfect, which is an upper bound.

        Destination models return their `destination_scores` over all hours, beside destination-average's. Where both
        sorts are named, each row has its own sort's columns and NULL in the others.
        """
        from taxiduck.forecasting.evaluation import evaluate
        from taxiduck.forecasting.options import EvaluationOptions

        names = [name for group in models for name in _several(group)]
        with self.store.job() as job:
            period = _local_time(start, job), _local_time(to, job)
            return evaluate(job, names, EvaluationOptions(*period, horizon, service, sample, seed, weather))

    def forecast(
        self,
        model: str | None = None,
        *,
        at: Time | None = None,
        horizon: int | None = None,
        day: str | date | None = None,
        service: str | None = None,
        scenarios: int | None = None,
        seed: int | None = None,
    ) -> pl.DataFrame:
        """Forecast every area from the slots before `at`, and return the rows that this adds to `forecasts`.

        By default it is issued at the end of the data, for the next 24 hours. With `scenarios`, it also draws that
        many paths, and returns the rows that this adds to `forecast_scenarios` instead. A destination model renews
        its week in `predicted_destinations`, and returns the first slot's rows.
        """
        from taxiduck.forecasting.issuing import forecast
        from taxiduck.forecasting.options import ForecastOptions

        with self.store.job() as job:
            return forecast(job, model, ForecastOptions(_local_time(at, job), horizon, day, service, scenarios, seed))

    def predictability(
        self,
        *,
        q: int = 10,
        step: str | timedelta | None = None,
        service: str | None = None,
        min_daily: float = 0,
        start: Time | None = None,
        to: Time | None = None,
        ln: bool = False,
        predictors: bool = False,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Measure each area's entropies and bounds, and return the new rows of the view `predictability`.

        With `predictors`, also try the predictors with these `settings`, and return the new rows of
        `predictability_deciles` instead.
        """
        from taxiduck.forecasting.studies.predictability import measure_predictability

        with self.store.job() as job:
            return measure_predictability(
                job,
                q=q,
                step=step,
                service=service,
                min_daily=min_daily,
                start=_local_time(start, job),
                to=_local_time(to, job),
                ln=ln,
                predictors=predictors,
                settings=settings or {},
            )

    def dispatch(
        self,
        day: str | date | Iterable[str | date] | None = None,
        *,
        fleet: int | Iterable[int] | None = None,
        policy: str | Iterable[str] | None = None,
        lookahead: int | Iterable[int] | None = None,
        model: str | Iterable[str] | None = None,
        destinations: str | None = None,
        km_cost: float | Iterable[float] | None = None,
        time_limit: float | None = None,
        mend: str | Iterable[str] | None = None,
        target_wait: float | None = None,
        state: str | Path | None = None,
        requests: str | Path | None = None,
        at: Time | None = None,
        travel: str | None = None,
        pickup_minutes: float | None = None,
        pickup_km: float | None = None,
        seed: int = 0,
        shifts: str | Path | None = None,
        patience: str | timedelta | None = None,
        patience_spread: float | None = None,
        compliance: float | None = None,
        demand: float | None = None,
        max_move_minutes: float | None = None,
    ) -> pl.DataFrame:
        """Replay each day for each fleet, policy and setting, and return the new rows of `dispatch_runs`.

        By default it compares every policy on the last whole day, with a fleet sized from the data. A day may be a
        range, "A..B", or "tomorrow": days after the data have synthetic requests. `travel`, and the options from
        `shifts` to `demand`, replace those in the [fleet] table. `shifts="plan"` replays the newest plan.

        With `target_wait` it searches for the smallest fleet, and returns the runs tried: the column `smallest` marks
        the answer, if there is one. With `state`, a file of taxis, it returns the moves to make now, `live_moves`.
        """
        from taxiduck.dispatch.options import Options

        if state is None and (requests is not None or at is not None):
            raise UsageError("--requests and --at go with --state. To replay a day, give --day.")
        fleet_settings = _as_written(
            travel=travel,
            shifts=shifts,
            patience=patience,
            patience_spread=patience_spread,
            compliance=compliance,
            demand=demand,
        )
        options = Options(
            days=tuple(sorted({one for period in _several(day) for one in self._parse_days(period)})),
            fleets=_several(fleet),
            policies=_several(policy),
            lookaheads=_several(lookahead),
            models=_several(model),
            destinations=destinations,
            km_costs=_several(km_cost),
            time_limit=time_limit,
            mends=_several(mend),
            target_wait=target_wait,
            max_move_minutes=max_move_minutes,
            pickup_minutes=pickup_minutes,
            pickup_km=pickup_km,
            seed=seed,
            fleet_settings=fleet_settings,
        )
        with self.store.job() as job:
            if state is not None:
                from taxiduck.dispatch.live.advice import advise

                riders = None if requests is None else Path(requests).expanduser()
                return advise(job, options, Path(state).expanduser(), riders, _local_time(at, job))
            from taxiduck.dispatch.runs import replay_days
            from taxiduck.dispatch.sizing import size_fleet

            return replay_days(job, options) if target_wait is None else size_fleet(job, options, target_wait)

    def plan(
        self,
        *,
        serve: float | None = None,
        within: str | timedelta | None = None,
        floor: float | None = None,
        maximise: str | None = None,
        days: int | None = None,
        start: str | date | None = None,
        at: Time | None = None,
        shift: str | None = None,
        starts: str | Sequence[str] | None = None,
        break_length: str | timedelta | None = None,
        max_taxis: int | None = None,
        drivers: str | Path | None = None,
        rest: str | timedelta | None = None,
        max_hours: float | None = None,
        policy: str | None = None,
        model: str | None = None,
        demand: float | None = None,
        travel: str | None = None,
        simulations: int | None = None,
        time_limit: float | None = None,
        seed: int = 0,
        output: Paths | None = None,
    ) -> pl.DataFrame:
        """Plan a roster from the day `start` on, knowing only what came before `at`. Returns its row of `plans`.

        The options are those of `taxiduck plan`, and replace those in the [plan] table. If the target cannot be met,
        the plan is the best within the limits, and its `shortfall` says which limit binds.
        """
        from taxiduck.planning.options import PlanOptions
        from taxiduck.planning.planner import make_plan

        plan_settings = _as_written(
            serve=serve,
            within=within,
            floor=floor,
            maximise=maximise,
            days=days,
            shift=shift,
            starts=starts,
            break_length=break_length,
            max_taxis=max_taxis,
            drivers=drivers,
            rest=rest,
            max_hours=max_hours,
            policy=policy,
            model=model,
            simulations=simulations,
            time_limit=time_limit,
        )
        outputs = tuple(Path(one).expanduser() for one in _several(output))
        with self.store.job() as job:
            fleet_settings, moment = _as_written(demand=demand, travel=travel), _local_time(at, job)
            first_day = parse_day(start, lambda: moment or self._present()) if start else None
            options = PlanOptions(plan_settings, fleet_settings, moment, first_day, seed, outputs)
            number = make_plan(job, options)
        self.write_plan(*outputs, plan=number)
        return self.sql(f"FROM plans WHERE plan = {number}")

    def write_plan(self, *outputs: str | Path, plan: int | None = None) -> None:
        """Write a saved plan, by default the newest, to files that end in .xlsx, .csv or .ics."""
        from taxiduck.planning.exports import write_plan

        with self.store.session() as session:
            write_plan(session, plan, *(Path(output).expanduser() for output in outputs))

    def score_plans(self) -> pl.DataFrame:
        """Replay every plan on those of its days that the data now covers, and return `plan_scores`."""
        from taxiduck.planning.scoring import score_plans

        score_plans(self.store)
        return self.sql("FROM plan_scores ORDER BY plan")

    def study(
        self,
        study: str,
        *,
        models: str | Sequence[str] = (),
        steps: Sequence[str | timedelta] = (),
        start: Time | None = None,
        until: Time | None = None,
        to: Time | None = None,
        service: str | None = None,
        min_daily: float = 0,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
    ) -> pl.DataFrame:
        """Train variants from `start` up to `until`, score them up to `to`, and return their rows of the study's view.

        "steps" compares step lengths, and "factors" inputs. No model is saved.
        """
        from taxiduck.forecasting.studies.experiment import StudyOptions
        from taxiduck.forecasting.studies.running import run_study

        with self.store.job() as job:
            start, until, to = (_local_time(moment, job) for moment in (start, until, to))
            options = StudyOptions(start, until, to, service, min_daily, seed, settings or {})
            return run_study(job, study, _several(models), _several(steps), options)

    def report(self, output: str | Path | None = None) -> Path:
        """Write one HTML file about all that the workspace holds, by default its report.html. Returns its path."""
        from taxiduck.report.planners import write_report

        path = Path(output or self.path / "report.html").expanduser().resolve()
        with self.store.session() as session:
            write_report(session, path)
        return path

    def map(self, output: str | Path | None = None, *, model: str | None = None) -> Path:
        """Write index.html and forecast.geojson to a folder, by default `map`. Returns the page's path."""
        from taxiduck.report.drivers import PAGE, write_map

        folder = Path(output or self.path / "map").expanduser().resolve()
        with self.store.session() as session:
            write_map(session, folder, model)
        return folder / PAGE

    def refresh(self) -> Outcome:
        """Do what the [refresh] table of taxiduck.toml says. Returns the `run`'s number and the steps it `did`."""
        from taxiduck.api.refresh.steps import refresh

        return refresh(self.store)

    def check(self) -> list[str]:
        """Why the data or the forecast is stale. Empty if all is well."""
        from taxiduck.api.refresh.health import staleness

        with self.store.session() as session:
            return list(staleness(session, self.store.settings()))

    def rollback(self, model: str | None = None) -> None:
        """Bring back the model that a refresh replaced, or the version NAME@NUMBER. Doing it again undoes that."""
        from taxiduck.forecasting.rollback import roll_back

        with self.store.write() as transaction:
            roll_back(transaction, model or self.store.settings().refresh.model)

    def _parse_days(self, period: str | date) -> list[date]:
        start, dots, end = period.partition("..") if isinstance(period, str) else (period, "", "")
        first = parse_day(start, self._present)
        last = parse_day(end, self._present) if dots else first
        if last < first:
            raise UsageError(f"--day {period} ends before it starts. Write {last}..{first}.")
        return [first + timedelta(days=days) for days in range((last - first).days + 1)]

    def _present(self) -> datetime:
        from taxiduck.forecasting.data.history import History

        with self.store.session() as session:
            return History.of(session).present()


def locate(folder: str | Path | None = None) -> Store:
    return Store(Path(folder or os.environ.get("TAXIDUCK_WORKSPACE") or "."))


def open(folder: str | Path | None = None) -> Workspace:
    """The workspace in `folder`, else in $TAXIDUCK_WORKSPACE, else in the current folder."""
    store = locate(folder)
    follow_settings(store)
    store.update_catalog()
    return Workspace(store)


def init(
    folder: str | Path | None = None,
    areas: str = "zone",
    step: str | timedelta = "30m",
    timezone: str = "America/New_York",
    country: str | None = None,
) -> Workspace:
    """Make an empty workspace. `country` says whose public holidays models learn, by default the time zone's."""
    store, country = locate(folder), check_country(country) if country else None
    create_workspace(store, Settings(areas, check_step(step), check_timezone(timezone), country=country))
    return Workspace(store)


def _local_time(value: Time | None, transaction: Transaction) -> datetime | None:
    return None if value is None else parse_time(value, transaction.manifest.layout.timezone)


def _as_written(**options: object) -> dict[str, object]:
    """Those that were given, as a table of taxiduck.toml would have them."""

    def written(value: object) -> object:
        if isinstance(value, timedelta):
            return format_duration(value)
        return str(value.expanduser().absolute()) if isinstance(value, Path) else value

    return {name: written(value) for name, value in options.items() if value is not None}


def _several(values: object) -> tuple[Any, ...]:
    if values is None:
        return ()
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str | Path) else (values,)
