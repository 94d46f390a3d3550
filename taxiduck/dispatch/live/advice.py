"""Advice as it is kept: the rows of `live_moves`, `live_taxis` and `live_best_areas`."""

import logging
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)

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

    def store(self, transaction: Transaction, began_with: object) -> None:
        """`began_with` is the `stored_files` that it built on. Advice given since then for a later moment stays."""

        def unless_overtaken(latest: Transaction) -> None:
            is_new = stored_files(latest.session()) != began_with
            if is_new and latest.session().value(f"SELECT max(issued_at) > {literal(self.at)} FROM stored.live_taxis"):
                log.info("Later advice was given meanwhile, and stays in `live_moves`.")
                return
            for table, rows in zip(TABLES, (self.moves, self.taxis, self.best_areas), strict=True):
                latest.put(table, {}, rows)

        transaction.on_commit(unless_overtaken)


def stored_files(session: Session) -> tuple[str, ...]:
    """They change whenever advice is stored."""
    return tuple(path for table in TABLES for path in session.manifest.tables.get(table, {}).values())
