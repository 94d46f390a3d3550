"""The interface behind every name that `evaluate`, `forecast` and `dispatch` take."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, ClassVar, Literal

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History
from taxiduck.models import PICKUPS, TARGET_NOUNS
from taxiduck.workspace import Session

if TYPE_CHECKING:
    from taxiduck.forecasting.data.flows import DestinationForecast

TargetName = Literal["demand", "destinations"]


class Model:
    """A saved model, a baseline or ingested forecasts. The defaults are a baseline's, which has no limits."""

    target: TargetName
    name: str
    counted: str = PICKUPS
    """Which end of the trips it forecasts, as `History.target`."""
    version: int | None = None
    trained_until: datetime | None = None
    """The end of what it learnt from. It cannot be scored fairly on anything earlier."""
    max_horizon: int | None = None
    period: tuple[datetime, datetime] | None = None
    """The first and the last slot that it can forecast."""
    is_contender: ClassVar[bool] = True
    """False for another way of scoring some model, which a verdict must not pick as the best."""

    def history(self, session: Session) -> History | None:
        """The demand that it was trained for. None if it can forecast any."""
        return None

    def import_libraries(self) -> None:
        """Those that its first forecast would import."""

    def why_no_forecast(self, history: History, areas: Sequence[str]) -> dict[str, str]:
        """For each of these areas, of which it forecast nothing in a backtest."""
        return dict.fromkeys(areas, f"{self.name} gave no forecast there")

    def limits(self) -> str:
        """Its `period` and `max_horizon`, as a sentence for messages."""
        return ""


class DemandModel(Model, ABC):
    target: TargetName = "demand"

    @abstractmethod
    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for the forecasts issued at each slot from `start` up to `stop`, each from the slots before it.

        Its columns are issued_at, area, slot, horizon, forecast, median, p10, p90 and dispersion.
        """

    def moments(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """The same, for a caller that reads no quantile. They may be NULL."""
        return self.forecasts(history, start, stop, horizon)

    def forecasts_with_totals(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """`forecasts`, with any spreads from which the views make intervals for the city's total."""
        return self.forecasts(history, start, stop, horizon)

    def chosen_areas(self, session: Session) -> list[str] | None:
        """The areas that the user limited it to, if they did."""
        return None

    def areas_at(self, history: History, issued_at: datetime) -> list[str] | None:
        """The areas that existed at that time, if `forecasts` has later ones too."""
        return None

    def check_history(self, history: History, issued_at: datetime, known_until: datetime) -> None:
        """Refuse, or warn, if the data before an issue is too little or too old for it."""

    def say_what_is_applied(self, history: History, issued_at: datetime, start: datetime, stop: datetime) -> None:
        """Log the holidays, events and weather that a forecast of the slots from `start` up to `stop` takes in."""

    def latest_input(self, history: History, after: datetime, until: datetime) -> datetime | None:
        """When the newest event, weather forecast or signal that it reads became known, if that was in this period."""
        return None

    def reads_weather_ahead(self, session: Session) -> bool:
        return False

    @property
    def can_sample(self) -> bool:
        return False

    def paths(self, history: History, start: datetime, stop: datetime, horizon: int, count: int, seed: int) -> str:
        """A query for `count` paths from each issue: issued_at, scenario, area, slot, horizon and pickups."""
        raise NotImplementedError


class DestinationForecaster(Model, ABC):
    target: TargetName = "destinations"

    @abstractmethod
    def issuer(
        self, history: History, first: datetime, is_backtest: bool = False
    ) -> Callable[[datetime], DestinationForecast | None]:
        """Gives its forecast as of any moment from `first` on, or None where there are no earlier flows."""


def shared_history(session: Session, models: Sequence[Model], service: str | None = None) -> History:
    """The demand that all of these models forecast. The others follow the saved models, or `service`."""
    if len({model.counted for model in models}) > 1:
        listing = ", ".join(f"{model.name!r} forecasts {TARGET_NOUNS[model.counted]}" for model in models)
        raise TaxiduckError(f"Pickups and drop-offs cannot be compared: {listing}.")
    histories = {repr(model.name): history for model in models if (history := model.history(session))}
    if service is not None or not histories:
        histories["--service"] = History.of(session, service, models[0].counted if models else PICKUPS)
    if len({history.services for history in histories.values()}) > 1:
        listing = ", ".join(f"{name} is for {history.label}" for name, history in histories.items())
        raise TaxiduckError(f"A model keeps the service that it was trained for, and these differ: {listing}.")
    return next(iter(histories.values()))
