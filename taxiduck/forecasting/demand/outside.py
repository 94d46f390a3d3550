"""Models that ran elsewhere, and whose forecasts were ingested."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import (
    History,
    when,
)
from taxiduck.forecasting.model import DemandModel
from taxiduck.workspace import Session, literal


class OutsideModel(DemandModel):
    max_horizon: int
    period: tuple[datetime, datetime]

    def __init__(self, name: str, min_horizon: int, max_horizon: int, first: datetime, last: datetime) -> None:
        self.name, self._min_horizon, self.max_horizon, self.period = name, min_horizon, max_horizon, (first, last)

    @classmethod
    def all(cls, session: Session) -> dict[str, OutsideModel]:
        query = """
            SELECT model, min(horizon), max(horizon), min(slot), max(slot)
            FROM stored.outside_forecasts GROUP BY ALL ORDER BY 1
        """
        return {row[0]: cls(*row) for row in session.rows(query)}

    def limits(self) -> str:
        return (
            f"The forecasts of {self.name!r} are for slots from {when(self.period[0])} to {when(self.period[1])}, "
            + f"from horizon {self._min_horizon} " * (self._min_horizon > 1)
            + f"up to horizon {self.max_horizon}."
        )

    def why_no_forecast(self, history: History, areas: Sequence[str]) -> dict[str, str]:
        return dict.fromkeys(areas, f"not in the ingested forecasts of {self.name}")

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        query = f"""
            SELECT issued_at, area, slot, horizon, forecast, median, p10, p90, dispersion
            FROM outside_forecasts
            WHERE model = {literal(self.name)} AND horizon <= {horizon}
                AND slot >= {literal(start)} AND slot < {literal(stop + horizon * history.step)}
                AND issued_at >= {literal(start)} AND issued_at < {literal(stop)}
        """
        if not history.session.value(f"SELECT count(*) FROM ({query})"):
            raise TaxiduckError(
                f"No forecast of {self.name!r} up to horizon {horizon} was issued from {when(start)} "
                f"up to {when(stop)}. {self.limits()}"
            )
        return query
