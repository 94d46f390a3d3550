"""`pretrained`: count-rnn with the weights that it arrives with.

Its state for the city has a closed form, so it is estimated when a forecast is asked for, from the data before the
latest midnight. That makes a backtest of any period fair, and the same as the forecasts of the time.
"""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.fitting import fit_predictor
from taxiduck.forecasting.demand.predicting import Fitted, PredictingModel
from taxiduck.forecasting.settings import build_settings
from taxiduck.models import DEFAULT_MODEL, PICKUPS, PRETRAINED, model_class, name_for
from taxiduck.workspace import Session
from taxiduck.workspace.times import floor_to

log = logging.getLogger(__name__)

_LONGEST = timedelta(weeks=26)
_SHORTEST_STEP = timedelta(minutes=10)
_MOST_CELLS = 1_500_000
_SETTLED = timedelta(weeks=4)  # after this much data, the state is renewed only on Mondays


class Pretrained(PredictingModel):
    least_recent_history = 2 * DAY

    def __init__(self, counted: str = PICKUPS) -> None:
        self.name, self.counted = name_for(PRETRAINED, counted), counted
        self._latest: tuple[History, datetime, Fitted | None] | None = None

    def fitted(self, history: History, start: datetime, stop: datetime) -> Iterator[tuple[Fitted, datetime, datetime]]:
        while start < stop:
            midnight = floor_to(start, DAY)
            monday = midnight - midnight.weekday() * DAY
            is_settled = len(history.slots(monday - _SETTLED - DAY, monday)) * history.step >= _SETTLED
            until, end = (monday, monday + 7 * DAY) if is_settled else (midnight, midnight + DAY)
            if self._latest is None or self._latest[:2] != (history, until):
                self._latest = history, until, _fit(history, until)
            if fitted := self._latest[2]:
                yield fitted, start, min(end, stop)
            start = end

    def check_history(self, history: History, issued_at: datetime, known_until: datetime) -> None:
        super().check_history(history, issued_at, known_until)
        if history.step < _SHORTEST_STEP:
            log.warning("%s learnt from steps of 10 minutes or more, so it may do badly here. Try `train`.", self.name)

    def import_libraries(self) -> None:
        model_class(DEFAULT_MODEL)

    @property
    def can_sample(self) -> bool:
        return True

    def reads_weather_ahead(self, session: Session) -> bool:
        return "weather" in session.manifest.tables


def _fit(history: History, until: datetime) -> Fitted | None:
    """None if there is too little before then."""
    slots, areas = history.slots(until - _LONGEST, until), history.busy_areas(until - _LONGEST, until, 0)
    if len(slots) <= history.slots_per_day or not areas:
        return None
    slots = slots.tail(max(_MOST_CELLS // len(areas), 14 * history.slots_per_day))
    start, stop = slots[0], slots[-1] + history.step
    settings = build_settings(DEFAULT_MODEL, {"steps": 0})
    predictor = fit_predictor(history, DEFAULT_MODEL, settings, areas, start, stop, 1, 0, PRETRAINED, log.debug)
    return Fitted(predictor, start, until, partial(predictor.errors_in_training, start, stop))
