"""A case's data as the peers read it, and their forecasts as taxiduck reads them."""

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
Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Series:
    """A workspace's views on an unbroken grid of wall-clock slots, from the start of training to the test's end."""

    case: Case
    areas: pl.Series
    slots: pl.Series
    counts: Floats  # [areas, slots]
    dropoffs: Floats  # [areas, slots], all zero where the data has none
    known: NDArray[np.bool_]  # [slots]. An unknown slot, such as the hour that spring skips, repeats the one before
    weather: dict[str, Floats]  # [slots]: the newest that was known at each slot's start
    games: pl.DataFrame

    @classmethod
    def of(cls, workspace: Workspace, case: Case, games: pl.DataFrame) -> "Series":
        period = f"slots_between('{case.train_from}', '{case.test_to}')"
        rates = workspace.sql(f"""
            SELECT area, slot, (pickups / stretch)::FLOAT AS pickups, (dropoffs / stretch)::FLOAT AS dropoffs
            FROM demand JOIN {period} USING (slot)
        """)
        start, areas = datetime.fromisoformat(case.train_from), rates["area"].unique().sort()
        slots = pl.datetime_range(start, case.test_period[1], case.step, closed="left", eager=True).alias("slot")
        grid = areas.to_frame().join(slots.to_frame(), how="cross")
        grid = grid.join(rates, ["area", "slot"], "left").sort("area", "slot")
        filled = grid.select(pl.col("pickups", "dropoffs").forward_fill().over("area").fill_null(0))
        counts, dropoffs = (column.to_numpy().reshape(len(areas), -1) for column in filled)
        known = grid["pickups"][: len(slots)].is_not_null().to_numpy()
        return cls(case, areas, slots, counts, dropoffs, known, _weather(workspace, slots), games)

    def index(self, slot: datetime) -> int:
        return int((slot - self.slots[0]) // self.case.step)

    @property
    def test_start(self) -> int:
        return self.index(self.case.test_period[0])

    def outside_forecasts(
        self, model: str, areas: Indexes, slots: Indexes, horizons: Indexes, **values: NDArray
    ) -> pl.DataFrame:
        """The table that `ingest` reads, from values that are each [len(areas), len(slots)]."""
        return pl.DataFrame(
            {
                "model": model,
                "area": self.areas.gather(np.repeat(areas, len(slots))),
                "slot": self.slots.gather(np.tile(slots, len(areas))),
                "horizon": np.tile(horizons, len(areas)),
                **{name: cells.ravel().astype(np.float64) for name, cells in values.items()},
            }
        )

    def cached(self, name: str, recipe: object, make: Callable[[Path], object]) -> Path:
        """The folder of a peer's results. They depend on taxiduck only through these arrays."""
        arrays: Sequence[NDArray] = self.counts, self.dropoffs, self.known, *self.weather.values()
        digest = hashlib.sha256(b"".join(cells.tobytes() for cells in arrays)).hexdigest()
        labels = self.areas.to_list(), self.slots[0], self.case.step, self.test_start, self.games.rows()
        return cached(f"{self.case.name}/{name}", (digest, labels, fingerprint([Path(__file__)]), recipe), make)


def _weather(workspace: Workspace, slots: pl.Series) -> dict[str, Floats]:
    # Rounding keeps the order of a sum out of the caches' keys.
    reports = workspace.sql("""
        SELECT DISTINCT ON (known_at)
            known_at, round(temperature_c, 2)::FLOAT AS temperature, round(precipitation_mm, 3)::FLOAT AS precipitation,
            round(wind_kmh, 2)::FLOAT AS wind, snow::FLOAT AS snow
        FROM weather ORDER BY known_at, slot DESC
    """)
    known = slots.to_frame().join_asof(reports, left_on="slot", right_on="known_at", tolerance="3h")
    return {column.name: column.to_numpy() for column in known.drop("slot", "known_at") if column.count()}
