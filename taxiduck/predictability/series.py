"""Each area's demand at a chosen step, as an array in which a gap stays a gap."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.models.base import Floats
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import numpy_batches
from taxiduck.workspace.stored_tables import Key
from taxiduck.workspace.times import format_duration, parse_duration

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def choose_step(wanted: str | timedelta | None, stored: timedelta) -> timedelta:
    if wanted is None:
        return stored if HOUR % stored else HOUR
    step = parse_duration(wanted)
    if step < timedelta(minutes=1) or (DAY % step and step % DAY):
        raise UsageError(f"--step must divide a day or be whole days, like 30m, 1h or 1d, not {format_duration(step)}.")
    if step % stored:
        asked, have = format_duration(step), format_duration(stored)
        raise TaxiduckError(
            f"--step {asked} is {'finer than' if step < stored else 'not a multiple of'} the stored counts, which are "
            f"by {have}. Choose a multiple of {have}, or count the trips again with `taxiduck rebuild --step {asked}`. "
            "A table of counts cannot be split: ingest a finer one."
        )
    return step


@dataclass(frozen=True)
class Series:
    areas: list[str]
    counts: Floats  # [steps, areas]: NaN where the data covers a step only in part, or a count in it is unknown
    on_clock: NDArray[np.bool_]  # false for the hour that spring skips, which is no gap


@dataclass(frozen=True)
class Demand:
    session: Session
    service: str | None  # the argument of `demand_of`
    label: str
    step: timedelta

    def key(self, q: int) -> Key:
        """Results are stored under this, so that no other service, step or q replaces them."""
        return {"service": self.label, "step": format_duration(self.step), "q": int(q)}

    def names(self, q: int) -> str:
        """The same, as the first columns of a SELECT."""
        return f"{literal(self.label)} AS service, {literal(format_duration(self.step))} AS step, {q} AS q"

    def rows_of(self, view: str, q: int) -> str:
        return f"FROM {view} SEMI JOIN (SELECT {self.names(q)}) USING (service, step, q)"

    def series(self, start: datetime, stop: datetime, min_daily: float, judged_until: datetime) -> Series:
        """The areas with pickups before `judged_until`, and at least `min_daily` a day. The times start steps."""
        session, service = self.session, literal(self.service)
        row = f"epoch(slot - {literal(start)})::BIGINT // {int(self.step.total_seconds())}"
        steps = session.frame(f"""
            SELECT {row} AS row, count(covered) = count(*) AS whole
            FROM slots_between({literal(start)}, {literal(stop)})
            LEFT JOIN (
                SELECT slot, true AS covered FROM staging.covered_slots WHERE service IS NOT DISTINCT FROM {service}
            ) USING (slot)
            GROUP BY 1
        """)
        arguments = ", ".join(map(literal, (self.service, start, judged_until, min_daily)))
        areas = session.frame(f"FROM staging.busy_areas({arguments}) ORDER BY area")
        session.register("series_areas", areas.with_row_index("position"))
        cells = session.sql(f"""
            SELECT {row}, position, sum(rate)::FLOAT
            FROM staging.demand_rates({service}, {literal(start)}, {literal(stop)}) JOIN series_areas USING (area)
            WHERE rate > 0 GROUP BY ALL
        """)
        unknown = f"""
            SELECT {row}, position FROM staging.unknown_demand({service}) JOIN series_areas USING (area)
            WHERE NOT has_pickups AND slot >= {literal(start)} AND slot < {literal(stop)}
        """
        counts = np.zeros(((stop - start) // self.step, areas.height), np.float32)
        for rows, columns, pickups in numpy_batches(cells):
            counts[rows, columns] = pickups
        for rows, columns in numpy_batches(session.sql(unknown)):
            counts[rows, columns] = np.nan
        every_row = np.arange(len(counts))
        counts[~np.isin(every_row, steps.filter(pl.col("whole"))["row"].to_numpy())] = np.nan
        return Series(areas["area"].to_list(), counts, np.isin(every_row, steps["row"].to_numpy()))
