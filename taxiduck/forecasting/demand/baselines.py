"""Forecasts that need no training. Each is a table macro in sql/staging/baselines, and a name in `BASELINES`."""

from collections.abc import Sequence
from datetime import datetime

from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import DemandModel
from taxiduck.models import PICKUPS, name_for


class Baseline(DemandModel):
    def __init__(self, kind: str, counted: str = PICKUPS) -> None:
        self.kind, self.name, self.counted = kind, name_for(kind, counted), counted

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        return f"""
            SELECT issued_at, area, slot, horizon, forecast,
                forecast AS median, NULL::DOUBLE AS p10, NULL::DOUBLE AS p90, NULL::DOUBLE AS dispersion
            FROM staging.baseline_{self.kind.replace("-", "_")}({history.arguments(start, stop, horizon)})
        """

    def why_no_forecast(self, history: History, areas: Sequence[str]) -> dict[str, str]:
        return dict.fromkeys(areas, f"the earlier counts that {self.name} needs are not known there")

    def areas_at(self, history: History, issued_at: datetime) -> list[str]:
        return history.busy_areas(history.span()[0], issued_at, 0)
