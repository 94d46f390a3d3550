"""`evaluate --weather observed`: what a model would score if weather forecasts were perfect."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import DemandModel
from taxiduck.models import OBSERVED_WEATHER
from taxiduck.workspace import Session

log = logging.getLogger(__name__)


class WithObservedWeather(DemandModel):
    """The caveat is in the name, so that it shows in every view, table and page."""

    is_contender = False

    def __init__(self, model: DemandModel) -> None:
        self.name, self.version = model.name + OBSERVED_WEATHER, model.version
        self._model = model

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        return self._model.forecasts(replace(history, weather_in_hindsight=True), start, stop, horizon)


def with_observed_weather(session: Session, models: Sequence[DemandModel]) -> list[WithObservedWeather]:
    readers = [model for model in models if model.reads_weather_ahead(session)]
    if not readers:
        raise TaxiduckError(
            "--weather observed needs a model that reads the weather ahead. Ingest weather for the period to train "
            "on, as with `taxiduck fetch weather`, and then train count-rnn or name pretrained."
        )
    log.info("No forecast has the weather that was observed, so the scores with it are an upper bound.")
    return [WithObservedWeather(model) for model in readers]
