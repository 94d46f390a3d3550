"""Advice as it is kept: the rows of `live_moves`, `live_taxis` and `live_best_areas`."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from taxiduck.workspace import Manifest, Session, Transaction

LONGEST_WAIT_MINUTES = 120
"""A longer time to a fare counts as this."""
TABLES = ("live_moves", "live_taxis", "live_best_areas")
PICKUP, REBALANCE, STAY, BUSY, OFF_DUTY = "pickup", "rebalance", "stay", "busy", "off duty"


@dataclass(frozen=True, eq=False)
class Advice:
    at: datetime
    moves: pl.DataFrame
    taxis: pl.DataFrame
    best_areas: pl.DataFrame

    @classmethod
    def stored(cls, session: Session) -> "Advice | None":
        """That of an earlier release has only moves."""
        moves, taxis, best_areas = (session.frame(f"FROM stored.{table}") for table in TABLES)
        times = pl.concat([moves["issued_at"], taxis["issued_at"]])
        return cls(times[0], moves, taxis, best_areas) if len(times) else None

    def put(self, transaction: Transaction) -> None:
        """In place of the last advice."""
        for table, rows in zip(TABLES, (self.moves, self.taxis, self.best_areas), strict=True):
            transaction.put(table, {}, rows)


def stored_files(manifest: Manifest) -> tuple[str, ...]:
    """They change whenever advice is stored."""
    return tuple(path for table in TABLES for path in manifest.tables.get(table, {}).values())
