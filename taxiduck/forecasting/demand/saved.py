"""A saved model of demand."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.forecasting.demand.predicting import Fitted, PredictingModel
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.forecasting.demand.totals import PastErrors
from taxiduck.forecasting.saved import SavedModel
from taxiduck.models import model_class
from taxiduck.workspace import Session

ERRORS_FILE = "errors.safetensors"


class SavedDemandModel(SavedModel, PredictingModel):
    _predictor: Predictor | None = None

    def predictor(self, history: History) -> Predictor:
        if self._predictor is None or self._predictor.history != history:
            description, model = self.description(history.session), self.restore(history.session)
            inputs = Inputs(**description["inputs"])
            self._predictor = Predictor(self.name, model, description["areas"], inputs, history)
        return self._predictor

    def fitted(self, history: History, start: datetime, stop: datetime) -> Iterator[tuple[Fitted, datetime, datetime]]:
        def errors() -> PastErrors:
            return PastErrors(**self.arrays(history.session, ERRORS_FILE))

        yield Fitted(self.predictor(history), self.trained_from, self.trained_until, errors), start, stop

    def chosen_areas(self, session: Session) -> list[str] | None:
        return self.description(session)["areas"] if self.min_daily else None

    def why_no_forecast(self, history: History, areas: Sequence[str]) -> dict[str, str]:
        learnt = set(history.busy_areas(self.trained_from, self.trained_until, self.min_daily))
        lack = (
            f"under {self.min_daily:g} {history.noun} a day (--min-daily)" if self.min_daily else f"no {history.noun}"
        )
        return super().why_no_forecast(history, areas) | {
            area: f"{lack} in the period that {self.name} learnt from" for area in areas if area not in learnt
        }

    @property
    def can_sample(self) -> bool:
        return model_class(self.kind).can_sample or model_class(self.kind).is_negative_binomial

    def reads_weather_ahead(self, session: Session) -> bool:
        return Inputs(**self.description(session)["inputs"]).weather_ahead
