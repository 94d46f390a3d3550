"""Running a fleet: replays, live advice and rosters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.api.arguments import (
    Paths,
    Time,
    as_path,
    as_time,
    as_written,
    check_names,
    checked,
    file_or_frame,
    local_time,
    several,
)
from taxiduck.api.methods.querying import Querying
from taxiduck.errors import UsageError
from taxiduck.workspace.frames import Frame, NamedFrame
from taxiduck.workspace.times import parse_day

if TYPE_CHECKING:
    import polars as pl

    from taxiduck.api.live.workspace import Live


class Dispatching(Querying):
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
        state: str | Path | Frame | None = None,
        requests: str | Path | Frame | None = None,
        at: Time | None = None,
        travel: str | None = None,
        pickup_minutes: float | None = None,
        pickup_km: float | None = None,
        seed: int = 0,
        shifts: str | Path | Frame | None = None,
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

        `state`, `requests` and `shifts` each take a file, or a Polars, pandas or Arrow frame with the same columns.
        """
        from taxiduck.dispatch.options import Options

        if state is None and (requests is not None or at is not None):
            raise UsageError("--requests and --at go with --state. To replay a day, give --day.")
        shifts_frame = _frame_in(shifts, "shifts")
        fleet_settings = as_written(
            travel=travel,
            shifts=str(shifts_frame) if shifts_frame else shifts,
            patience=patience,
            patience_spread=patience_spread,
            compliance=compliance,
            demand=demand,
        )
        options = Options(
            days=tuple(sorted({one for period in several(day) for one in self._parse_days(as_time(period, "day"))})),
            fleets=several(fleet),
            policies=several(policy),
            lookaheads=several(lookahead),
            models=tuple(checked(name, str, "model", "a name") for name in several(model)),
            destinations=checked(destinations, str | None, "destinations", "a name"),
            km_costs=several(km_cost),
            time_limit=time_limit,
            mends=several(mend),
            target_wait=target_wait,
            max_move_minutes=max_move_minutes,
            pickup_minutes=pickup_minutes,
            pickup_km=pickup_km,
            seed=seed,
            fleet_settings=fleet_settings,
            shifts_frame=shifts_frame,
        )
        with self.store.job() as job:
            if state is not None:
                from taxiduck.dispatch.live.adviser import advise

                riders = None if requests is None else file_or_frame(requests, "requests")
                return advise(job, options, file_or_frame(state, "state"), riders, local_time(at, job))
            from taxiduck.dispatch.runs import replay_days
            from taxiduck.dispatch.sizing import size_fleet

            return replay_days(job, options) if target_wait is None else size_fleet(job, options, target_wait)

    def live(
        self,
        *,
        policy: str | None = None,
        model: str | None = None,
        km_cost: float | None = None,
        max_move_minutes: float | None = None,
    ) -> Live:
        """For a `with` block that gives advice and takes trips again and again, as `taxiduck serve` does.

        It keeps the forecast and the solver loaded. The options are those of `dispatch`.
        """
        from taxiduck.api.live.workspace import Live
        from taxiduck.dispatch.options import Options

        check_names(policy=policy, model=model)
        options = Options(
            policies=several(policy),
            models=several(model),
            km_costs=several(km_cost),
            max_move_minutes=max_move_minutes,
        )
        return Live(self.path, options)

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
        drivers: str | Path | Frame | None = None,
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
        the plan is the best within the limits, and its `shortfall` says which limit binds. `drivers` may be a frame.
        """
        from taxiduck.planning.options import PlanOptions
        from taxiduck.planning.planner import make_plan

        drivers_frame = None if drivers is False else _frame_in(drivers, "drivers")  # as `drivers = false` in [plan]
        plan_settings = as_written(
            serve=serve,
            within=within,
            floor=floor,
            maximise=maximise,
            days=days,
            shift=shift,
            starts=starts,
            break_length=break_length,
            max_taxis=max_taxis,
            drivers=None if drivers_frame else drivers,
            rest=rest,
            max_hours=max_hours,
            policy=policy,
            model=model,
            simulations=simulations,
            time_limit=time_limit,
        )
        outputs = tuple(as_path(one, "output") for one in several(output))
        with self.store.job() as job:
            fleet_settings, moment = as_written(demand=demand, travel=travel), local_time(at, job)
            first_day = None if start is None else parse_day(as_time(start, "start"), lambda: moment or self._present())
            options = PlanOptions(
                plan_settings, fleet_settings, moment, first_day, seed, outputs, drivers_frame=drivers_frame
            )
            number = make_plan(job, options)
        self.write_plan(*outputs, plan=number)
        return self.sql(f"FROM plans WHERE plan = {number}")

    def write_plan(self, *outputs: str | Path, plan: int | None = None) -> None:
        """Write a saved plan, by default the newest, to files that end in .xlsx, .csv or .ics."""
        from taxiduck.planning.exports import write_plan

        with self.store.session() as session:
            write_plan(
                session,
                checked(plan, Integral | None, "plan", "a whole number"),
                *(as_path(output, "output") for output in outputs),
            )

    def score_plans(self) -> pl.DataFrame:
        """Replay every plan on those of its days that the data now covers, and return `plan_scores`."""
        from taxiduck.planning.scoring import score_plans

        score_plans(self.store)
        return self.sql("FROM plan_scores ORDER BY plan")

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


def _frame_in(setting: object, what: str) -> NamedFrame | None:
    """A setting that names a file may be given a frame instead."""
    source = None if setting is None else file_or_frame(setting, what)
    return source if isinstance(source, NamedFrame) else None
