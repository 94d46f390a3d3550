"""A saved model of destinations."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from taxiduck.forecasting.data.flows import DestinationForecast
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.destinations.arrays import network_forecast
from taxiduck.forecasting.model import DestinationForecaster
from taxiduck.forecasting.saved import SavedModel


class SavedDestinationModel(SavedModel, DestinationForecaster):
    def issuer(
        self, history: History, first: datetime, is_backtest: bool = False
    ) -> Callable[[datetime], DestinationForecast]:
        description, model = self.description(history.session), self.restore(history.session)
        areas = description["origins"], description["destinations"]
        return partial(network_forecast, history, model, *areas, is_backtest=is_backtest)
