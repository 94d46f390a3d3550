"""Dispatch, from Python."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, time
from typing import TYPE_CHECKING, Any

from taxiduck.api.base import WorkspaceBase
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
        model: str | None = None,
        travel: str = "observed",
        pickup_minutes: float | None = None,
        pickup_km: float | None = None,
        seed: int = 0,
    ) -> pl.DataFrame:
        """Replay a day for each fleet, policy and lookahead, and return the new rows of `dispatch_runs`.

        By default it compares every policy on the last whole day, with a fleet sized from the data.
        """
        from taxiduck.dispatch.options import Options
        from taxiduck.dispatch.runs import replay_day

        options = Options(
            day=None if day is None else _parse_day(day),
            fleets=_several(fleet),
            policies=_several(policy),
            lookaheads=_several(lookahead),
            model=model,
            travel=travel,
            pickup_minutes=pickup_minutes,
            pickup_km=pickup_km,
            seed=seed,
        )
        with self.store.write() as transaction:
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
