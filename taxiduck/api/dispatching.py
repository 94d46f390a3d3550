"""Dispatch, from Python."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.api.base import Time, WorkspaceBase, local_time
from taxiduck.errors import UsageError
from taxiduck.workspace.times import parse_time

if TYPE_CHECKING:
    import polars as pl


class DispatchJobs(WorkspaceBase):
    def dispatch(
        self,
        day: str | date | None = None,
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
        travel: str = "observed",
        pickup_minutes: float | None = None,
        pickup_km: float | None = None,
        seed: int = 0,
    ) -> pl.DataFrame:
        """Replay a day for each fleet, policy and setting, and return the new rows of `dispatch_runs`.

        By default it compares every policy on the last whole day, with a fleet sized from the data.

        With `target_wait` it searches for the smallest fleet, and returns the runs tried: the column `smallest` marks
        the answer, if there is one. With `state`, a file of taxis, it returns the moves to make now, `live_moves`.
        """
        from taxiduck.dispatch.live.advice import advise
        from taxiduck.dispatch.options import Options
        from taxiduck.dispatch.runs import replay_day
        from taxiduck.dispatch.sizing import size_fleet

        if state is None and (requests is not None or at is not None):
            raise UsageError("--requests and --at go with --state. To replay a day, give --day.")
        options = Options(
            day=None if day is None else _parse_day(day),
            fleets=_several(fleet),
            policies=_several(policy),
            lookaheads=_several(lookahead),
            models=_several(model),
            destinations=destinations,
            km_costs=_several(km_cost),
            time_limit=time_limit,
            mends=_several(mend),
            target_wait=target_wait,
            travel=travel,
            pickup_minutes=pickup_minutes,
            pickup_km=pickup_km,
            seed=seed,
        )
        with self.store.write() as transaction:
            if state is not None:
                riders = None if requests is None else Path(requests).expanduser()
                return advise(transaction, options, Path(state).expanduser(), riders, local_time(at, transaction))
            if target_wait is not None:
                return size_fleet(transaction, options, target_wait)
            return replay_day(transaction, options)


def _parse_day(day: str | date) -> date:
    moment = parse_time(day)
    if moment.time() != time():
        raise UsageError(f"A replay takes a whole day. Write {moment.date()}, without a time.")
    return moment.date()


def _several(values: object) -> tuple[Any, ...]:
    if values is None:
        return ()
    return tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
