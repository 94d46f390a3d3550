"""Models that ran elsewhere, and whose forecasts were ingested."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.history import History, when
from taxiduck.workspace import Session, literal


@dataclass(frozen=True)
class Outside:
    name: str
    least_horizon: int
    horizon: int
    first_slot: datetime
    last_slot: datetime

    @classmethod
    def all(cls, session: Session) -> dict[str, Outside]:
        query = """
            SELECT model, min(horizon), max(horizon), min(slot), max(slot)
            FROM stored.outside_forecasts GROUP BY ALL ORDER BY 1
        """
        return {row[0]: cls(*row) for row in session.rows(query)}

    def extent(self) -> str:
        """A sentence for messages."""
        return (
            f"The forecasts of {self.name!r} are for slots from {when(self.first_slot)} to {when(self.last_slot)}, "
            + f"from horizon {self.least_horizon} " * (self.least_horizon > 1)
            + f"up to horizon {self.horizon}."
        )

    def replay(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for the forecasts issued at each slot from `start` up to `stop`."""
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
                f"up to {when(stop)}. {self.extent()}"
            )
        return query
