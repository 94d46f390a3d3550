"""A case's demand as the peers read it, and their forecasts as taxiduck reads them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import Case
from taxiduck import Workspace

Indexes = NDArray[np.int_]


@dataclass(frozen=True)
class Series:
    """The `demand` view on an unbroken grid of wall-clock slots, from the start of training to the end of the test."""

    case: Case
    counts: NDArray[np.float32]  # [areas, slots]
    known: NDArray[np.bool_]  # [slots]. An unknown slot, such as the hour that spring skips, repeats the one before
    areas: pl.Series
    slots: pl.Series
    test_start: int

    @classmethod
    def of(cls, workspace: Workspace, case: Case) -> "Series":
        rates = workspace.sql(f"""
            SELECT area, slot, (pickups / stretch)::FLOAT AS rate
            FROM demand JOIN slots_between('{case.train_from}', '{case.test_to}') USING (slot)
        """)
        start, test_from, stop = map(datetime.fromisoformat, (case.train_from, case.test_from, case.test_to))
        areas = rates["area"].unique().sort()
        slots = pl.datetime_range(start, stop, case.step, closed="left", eager=True)
        grid = areas.to_frame().join(slots.to_frame("slot"), how="cross")
        grid = grid.join(rates, ["area", "slot"], "left").sort("area", "slot")
        counts = grid.select(pl.col("rate").forward_fill().over("area").fill_null(0))["rate"].to_numpy()
        known = grid["rate"][: len(slots)].is_not_null().to_numpy()
        return cls(case, counts.reshape(len(areas), -1), known, areas, slots, (test_from - start) // case.step)

    @property
    def test_slots(self) -> Indexes:
        return np.arange(self.test_start, len(self.slots))

    def outside_forecasts(self, model: str, slots: Indexes, horizons: Indexes, **values: NDArray) -> pl.DataFrame:
        """The table that `ingest` reads, from values that are each [areas, len(slots)]."""
        count = len(self.areas)
        return pl.DataFrame(
            {
                "model": model,
                "area": self.areas.gather(np.repeat(np.arange(count), len(slots))),
                "slot": self.slots.gather(np.tile(slots, count)),
                "horizon": np.tile(horizons, count),
                **{name: cells.ravel().astype(np.float64) for name, cells in values.items()},
            }
        )

    def cached(self, name: str, source: str, libraries: Sequence[str], make: Callable[[Path], object]) -> Path:
        """The folder of a peer's results. They depend on taxiduck only through these counts."""
        counts = hashlib.sha256(self.counts.tobytes() + self.known.tobytes()).hexdigest()
        key = self.case, counts, self.areas.to_list(), fingerprint([Path(__file__), Path(source)], libraries)
        return cached(f"{self.case.name}/{name}", key, make)
