"""A saved model of demand."""

import logging
from datetime import datetime, timedelta

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import (
    DAY,
    History,
    when,
)
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.forecasting.demand.totals import PastErrors
from taxiduck.forecasting.model import DemandModel
from taxiduck.forecasting.saved import SavedModel
from taxiduck.models import model_class
from taxiduck.workspace import Session, literal
from taxiduck.workspace.files import unique_token

log = logging.getLogger(__name__)

ERRORS_FILE = "errors.safetensors"
_MOST_SCENARIO_ROWS = 20_000_000
_STALEST = _LEAST_RECENT_HISTORY = timedelta(days=3)


class SavedDemandModel(SavedModel, DemandModel):
    _predictor: Predictor | None = None

    def predictor(self, history: History) -> Predictor:
        if self._predictor is None or self._predictor.history != history:
            description, model = self.description(history.session), self.restore(history.session)
            inputs = Inputs(**description["inputs"])
            self._predictor = Predictor(self.name, model, description["areas"], inputs, history)
        return self._predictor

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        return self.predictor(history).query(start, stop, horizon)

    def moments(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        return self.predictor(history).query(start, stop, horizon, quantiles=False)

    def forecasts_with_totals(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        rows, table = self.forecasts(history, start, stop, horizon), f"spreads_{unique_token()}"
        in_training = PastErrors(**self.arrays(history.session, ERRORS_FILE))
        spreads = self.predictor(history).spreads(in_training, self.trained_until, start, stop, horizon)
        history.session.register(table, spreads)
        return f"FROM ({rows}) JOIN {table} USING (issued_at, horizon)"

    def chosen_areas(self, session: Session) -> list[str] | None:
        return self.description(session)["areas"] if self.min_daily else None

    def check_history(self, history: History, issued_at: datetime, known_until: datetime) -> None:
        """After a long gap, a model takes its first days for the usual, however odd they were."""
        if issued_at - known_until > _STALEST:
            raise TaxiduckError(
                f"The data stops at {when(known_until)}, too long before {when(issued_at)} for {self.name}. "
                "Ingest newer data, or forecast from the data's end with --day."
            )
        known = len(history.slots(issued_at - 70 * DAY, issued_at)) * history.step
        extent = f"The ten weeks before {when(issued_at)} have {known / DAY:.1f} days of data"
        if known < _LEAST_RECENT_HISTORY:
            raise TaxiduckError(f"{extent}, and {self.name} needs {_LEAST_RECENT_HISTORY.days}. {history.extent()}")
        if known < 6 * DAY:
            log.warning("%s, so this forecast is rough, and its intervals may be too narrow.", extent)

    @property
    def can_sample(self) -> bool:
        return model_class(self.kind).can_sample

    def paths(self, history: History, start: datetime, stop: datetime, horizon: int, count: int, seed: int) -> str:
        predictor, table = self.predictor(history), f"drawn_{unique_token()}"
        if count > (most := max(1, _MOST_SCENARIO_ROWS // (horizon * len(predictor.areas)))):
            raise UsageError(
                f"With {len(predictor.areas):,} areas and {horizon:,} steps, --scenarios can be at most {most:,}. "
                "Ask for fewer, or for a shorter --horizon."
            )
        history.session.register(table, pl.concat(predictor.samples(start, stop, horizon, count, seed)))
        return f"""
            SELECT issued_at, scenario, area::VARCHAR AS area, slot, horizon, pickups::BIGINT AS pickups
            FROM staging.forecast_steps({literal(start)}, {literal(stop)}, {horizon})
            JOIN {table} USING (issued_at, horizon)
        """
