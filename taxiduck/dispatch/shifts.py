"""The shifts of one day, from a file or from a log with taxi ids."""

import logging
from dataclasses import dataclass
from datetime import date
from hashlib import blake2b
from typing import Self

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.engine import WHERE_IT_STOPPED, Shifts
from taxiduck.dispatch.files.shifts import on_days
from taxiduck.dispatch.fleet import start_areas
from taxiduck.dispatch.riders import roundings
from taxiduck.dispatch.roads import area_indexes
from taxiduck.dispatch.state import DAY, MINUTE, Flags, Floats, Ints
from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import midnight

log = logging.getLogger(__name__)

AFTER_MIDNIGHT = 30 * MINUTE  # the next day's first shifts may take this day's last riders


@dataclass(frozen=True)
class Roster:
    """Shifts, and the ids of their taxis if they have any. Taxis that work only after midnight are numbered last."""

    shifts: Shifts
    taxi_ids: pl.Series | None = None

    @classmethod
    def all_day(cls, fleet: int, demand: Floats) -> Self:
        return cls(Shifts.all_day(start_areas(fleet, demand)))

    @classmethod
    def of(cls, rows: pl.DataFrame, areas: pl.Series, demand: Floats, is_planned: bool) -> Self:
        """Of the shifts with no area, a taxi's first starts in proportion to `demand`, and the rest where it is."""
        rows = rows.sort("start", maintain_order=True)
        ids, is_stated = rows["taxi"].unique(maintain_order=True), rows["area"].is_not_null().to_numpy()
        area = np.full(len(rows), WHERE_IT_STOPPED)
        area[is_stated] = area_indexes(rows["area"].drop_nulls(), areas)
        unplaced = rows["taxi"].is_first_distinct().to_numpy() & ~is_stated
        # Shuffled, or the first areas would get all the early shifts.
        area[unplaced] = np.random.default_rng(0).permutation(start_areas(int(unplaced.sum()), demand))
        start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
        return cls(Shifts(area_indexes(rows["taxi"], ids), start, end, area, is_planned), ids)

    @property
    def fleet(self) -> int:
        return len(np.unique(self.shifts.taxi[self.shifts.start < DAY]))

    def on_duty(self, at: Ints) -> Ints:
        """The number of taxis on a shift at each of these times."""
        started, ended = (np.searchsorted(np.sort(edge), at, "right") for edge in (self.shifts.start, self.shifts.end))
        return started - ended

    def followers(self, share: float, seed: int) -> Flags:
        """Which taxis follow advice. They are ranked by a hash of their ids, so a driver does the same on every day."""
        ids = range(self.shifts.taxis) if self.taxi_ids is None else self.taxi_ids
        order = np.argsort([blake2b(f"{seed} {taxi}".encode()).hexdigest() for taxi in ids])
        return np.argsort(order) < round(share * len(order))


def listed_shifts(listed: pl.DataFrame, path: str, days: list[date]) -> dict[date, pl.DataFrame]:
    """For each day that has any, the file's shifts: taxi, area, and start and end in seconds from its midnight."""
    by_day = {day: within(on_days(listed, [day - ONE_DAY, day, day + ONE_DAY]), day) for day in days}
    off = [day for day, shifts in by_day.items() if not (shifts["start"] < DAY).any()]
    if off == days:
        first, last, named = listed["start"].min(), listed["end"].max(), "any of those days" if days[1:] else days[0]
        raise TaxiduckError(f"{path}: no shift is on {named}. They run from {first!s} to {last!s}.")
    if off:
        log.warning("%s has no shift on these days, which are left out: %s.", path, ", ".join(map(str, off)))
    return {day: shifts for day, shifts in by_day.items() if day not in off}


def observed_shifts(session: Session, day: date) -> pl.DataFrame:
    """As `listed_shifts`, from the trips' taxi ids."""
    if absent := session.manifest.absent_trip_files():
        raise TaxiduckError(f"The real shifts are read from the trip files, but {absent[0]}")
    query = f"FROM staging.observed_shifts({literal(midnight(day))}, {roundings(session)})"
    shifts = within(session.frame(query), day)
    if not (shifts["start"] < DAY).any():
        raise TaxiduckError(
            f"No trip of {day} has a taxi id, so the real shifts are not known. "
            "If the log has such a column, ingest it again with --map COLUMN=taxi. Otherwise give --shifts FILE."
        )
    return shifts


def within(shifts: pl.DataFrame, day: date) -> pl.DataFrame:
    """The dated shifts that bear on the day, in seconds from its midnight."""
    seconds = shifts.select("taxi", "area", (pl.col("start", "end") - midnight(day)).dt.total_seconds())
    return seconds.filter(pl.col("end") > 0, pl.col("start") < DAY + AFTER_MIDNIGHT).with_columns(
        pl.col("start").clip(0)
    )
