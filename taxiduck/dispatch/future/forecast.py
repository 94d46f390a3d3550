"""The one forecast that all future days are drawn from, and its scenarios."""

import logging
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from taxiduck.dispatch.forecasts import check_model
from taxiduck.dispatch.roads import with_indexes
from taxiduck.dispatch.state import Floats
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import FURTHEST, History, when
from taxiduck.forecasting.demand.issuing import after_news, check_knowledge, issue_slot
from taxiduck.forecasting.demand.predicting import MOST_SCENARIO_ROWS
from taxiduck.forecasting.demand.scenarios import cannot_sample
from taxiduck.forecasting.lookup import default_model, find_demand_model
from taxiduck.forecasting.model import DemandModel, shared_history
from taxiduck.models import PRETRAINED
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

_LONGEST_STEP_SECONDS = 3600


@dataclass(frozen=True)
class Issue:
    """A model, and the moment as of which it forecasts."""

    history: History
    model: DemandModel
    at: datetime

    @classmethod
    def of(cls, session: Session, name: str | None, at: datetime | None) -> Self:
        """By default the saved model, else pretrained, as of the data's end."""
        history = History.of(session)
        end = history.span()[1]
        if history.step.total_seconds() > _LONGEST_STEP_SECONDS:
            raise TaxiduckError(
                f"Future days are drawn from a forecast by the hour or finer, and this workspace's step is "
                f"{format_duration(history.step)}. Run `taxiduck rebuild --step 1h`."
            )
        model = find_demand_model(session, name or _default_model(session, at or end))
        if not model.can_sample:
            raise cannot_sample(model.name)
        history = shared_history(session, [model])
        moment = issue_slot(history, at or after_news(history, model, end, wanted_from=end + FURTHEST))
        check_model(session, model.name, moment)
        check_knowledge(history, model, moment)
        return cls(history, model, moment)

    def horizon(self, stop: datetime) -> int:
        if stop > self.at + FURTHEST:
            raise TaxiduckError(
                f"A forecast as of {when(self.at)} reaches {FURTHEST.days} days, and not to {when(stop)}. "
                f"{self.history.extent()}"
            )
        return (stop - self.at) // self.history.step

    def moments(self, start: datetime, stop: datetime, model: DemandModel | None = None) -> pl.DataFrame:
        """Columns: slot, counted from `start`, area, forecast and dispersion."""
        model = model or self.model
        query = model.moments(self.history, self.at, self.at + self.history.step, self.horizon(stop))
        rows = self._from(
            start, "forecast::DOUBLE AS forecast, dispersion::DOUBLE AS dispersion", query, "isfinite(forecast)"
        )
        if rows.is_empty():
            raise TaxiduckError(
                f"Too little history: {model.name} can forecast nothing at {when(self.at)}. {self.history.extent()}"
            )
        return rows

    def scenarios(self, start: datetime, stop: datetime, count: int, areas: int, seed: int) -> pl.DataFrame:
        """Columns: slot, area, scenario from 0, and pickups where there are any. A large city gets fewer scenarios."""
        horizon = self.horizon(stop)
        count = min(count, max(1, MOST_SCENARIO_ROWS // (horizon * areas)))
        query = self.model.paths(self.history, self.at, self.at + self.history.step, horizon, count, seed)
        return self._from(start, "scenario - 1 AS scenario, pickups::INTEGER AS pickups", query, "pickups > 0")

    def _from(self, start: datetime, columns: str, query: str, condition: str) -> pl.DataFrame:
        return self.history.session.frame(f"""
            SELECT (epoch(slot - {literal(start)}) / epoch(step()))::INTEGER AS slot, area, {columns}
            FROM ({query}) AS drawn WHERE drawn.slot >= {literal(start)} AND {condition}
        """)


def as_arrays(moments: pl.DataFrame, slots: int, areas: pl.Series) -> tuple[Floats, Floats]:
    """The mean and the dispersion, as slots by areas. An area with no forecast expects nobody."""
    rows = with_indexes(moments, areas, "area")
    mean, dispersion = np.zeros((slots, len(areas))), np.full((slots, len(areas)), np.nan)
    cells = rows["slot"].to_numpy(), rows["area"].to_numpy()
    mean[cells], dispersion[cells] = np.maximum(rows["forecast"].to_numpy(), 0), rows["dispersion"].to_numpy()
    return mean, dispersion


def _default_model(session: Session, at: datetime) -> str:
    saved = default_model(session)
    if saved is None:
        return PRETRAINED
    if saved.trained_until > at:
        log.info("%s was trained on data from %s or later, so pretrained forecasts instead.", saved.name, when(at))
    elif not find_demand_model(session, saved.name).can_sample:
        log.info("%s draws no scenarios, so pretrained forecasts instead.", saved.name)
    else:
        return saved.name
    return PRETRAINED
