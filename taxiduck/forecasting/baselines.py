"""Forecasts that need no training. Each is a table macro in sql/staging, and one line here."""

from dataclasses import dataclass
from datetime import datetime

from taxiduck.forecasting.history import History
from taxiduck.workspace import literal

HISTORICAL_AVERAGE = "historical-average"
BASELINES = {
    HISTORICAL_AVERAGE: "staging.baseline_historical_average",
    "last-week": "staging.baseline_last_week",
    "last-slot": "staging.baseline_last_slot",
    "zero": "staging.baseline_zero",
}


@dataclass(frozen=True)
class Baseline:
    name: str

    def replay(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for the forecasts issued at each slot from `start` up to `stop`."""
        arguments = ", ".join(map(literal, (history.service, start, stop, horizon)))
        return f"""
            SELECT issued_at, area, slot, horizon, forecast,
                forecast AS median, NULL::DOUBLE AS p10, NULL::DOUBLE AS p90, NULL::DOUBLE AS dispersion
            FROM {BASELINES[self.name]}({arguments})
        """
