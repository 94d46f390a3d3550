"""What the variants of a study share: the periods, the areas, and how their forecasts are summed and stored."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import polars as pl

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import DAY, HELD_BACK, History, ceil_to, when
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.fitting import fit_predictor, training_areas
from taxiduck.forecasting.periods import check_order, training_period
from taxiduck.forecasting.settings import build_settings, check_seed
from taxiduck.models import HISTORICAL_AVERAGE
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.times import floor_to

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StudyOptions:
    """The options that every study takes."""

    start: datetime | None
    until: datetime | None
    to: datetime | None
    service: str | None
    min_daily: float
    seed: int
    settings: Mapping[str, object]


@dataclass(frozen=True)
class Experiment:
    kind: str
    options: StudyOptions
    areas: list[str]
    start: datetime
    until: datetime
    to: datetime

    @classmethod
    def plan(cls, history: History, kind: str, options: StudyOptions, grain: timedelta) -> Experiment:
        """Periods start and end on the `grain`, so that every step length has the same ones."""
        check_order(options.until, options.to, "--until", "--to")
        check_seed(options.seed)
        build_settings(kind, options.settings)  # a wrong setting is told before anything is trained
        first, end = history.span()
        start, end = ceil_to(options.start or first, grain), floor_to(min(options.to or end, end), grain)
        until = floor_to(options.until or end - min(HELD_BACK, max(DAY, (end - start) // DAY // 4 * DAY)), grain)
        to = end if options.to else min(end, until + HELD_BACK)
        start = floor_to(training_period(history, kind, start, until, hold_back=False)[0], grain)
        areas = training_areas(history, start, until, options.min_daily)
        if history.slots(until, to).is_empty():
            raise TaxiduckError(f"There is no data to score from {when(until)} on. {history.extent()}")
        log.info(
            "Studying %s on %d areas: training from %s up to %s, and scoring up to %s.",
            kind, len(areas), when(start), when(until), when(to),
        )  # fmt: skip
        return cls(kind, options, areas, start, until, to)

    def forecasts(self, history: History, horizon: int, label: str, **changes: object) -> str:
        """Train one variant. Returns a query for its forecasts, issued at each slot of the scored period."""
        settings = build_settings(self.kind, {**self.options.settings, **changes})
        period = self.start, self.until
        predictor = fit_predictor(history, self.kind, settings, self.areas, *period, horizon, self.options.seed, label)
        return predictor.query(self.until, self.to, horizon)

    def average(self, history: History, horizon: int) -> str:
        return Baseline(HISTORICAL_AVERAGE).forecasts(history, self.until, self.to, horizon)

    def summed(self, history: History, forecasts: str, window: str, steps: int) -> pl.DataFrame:
        """Actuals and forecasts, summed over each area's `window`. One that lacks any of its `steps` is left out."""
        return history.session.frame(f"""
            SELECT area::VARCHAR AS area, {window} AS slot, sum(pickups)::INTEGER AS actual, sum(forecast) AS forecast
            FROM ({forecasts}) AS issued
            JOIN slots_between({literal(self.until)}, {literal(self.to)}) USING (slot)
            JOIN demand_of({literal(history.service)}) USING (area, slot)
            WHERE stretch = 1 AND area IN (SELECT unnest({literal(self.areas)}))
            GROUP BY 1, 2 HAVING count(forecast) = {steps}
        """)

    def store(self, transaction: Transaction, table: str, variants: list[pl.DataFrame]) -> None:
        """Keeps the rows that every variant could forecast, in place of this model's earlier study."""
        rows = pl.concat(variants, how="vertical_relaxed").with_columns(model=pl.lit(self.kind))
        shared = rows.filter(pl.len().over("area", "slot") == len(variants))
        if shared.is_empty():
            raise TaxiduckError(
                f"Too little history: no slot from {when(self.until)} up to {when(self.to)} can be forecast by every "
                "variant. The historical average needs the same slot in one of the five weeks before."
            )
        if lost := rows.n_unique(["area", "slot"]) - shared.height // len(variants):
            log.info("%s rows are scored for no variant, since one of them has no forecast there.", f"{lost:,}")
        transaction.put(table, {"model": self.kind}, shared)
