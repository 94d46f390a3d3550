"""Forecasts that need no training. Each is a table macro in sql/staging/baselines, and a name in `BASELINES`."""

from datetime import datetime

from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import DemandModel
from taxiduck.workspace import literal


class Baseline(DemandModel):
    def __init__(self, name: str) -> None:
        self.name = name

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        arguments = ", ".join(map(literal, (history.service, start, stop, horizon)))
        return f"""
            SELECT issued_at, area, slot, horizon, forecast,
                forecast AS median, NULL::DOUBLE AS p10, NULL::DOUBLE AS p90, NULL::DOUBLE AS dispersion
            FROM staging.baseline_{self.name.replace("-", "_")}({arguments})
        """

    def areas_at(self, history: History, issued_at: datetime) -> list[str]:
        return history.busy_areas(history.span()[0], issued_at, 0)
