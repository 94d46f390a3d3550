"""Paths drawn from a model's distribution: many to plan with, or one to score."""

from datetime import datetime

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import DemandModel
from taxiduck.forecasting.settings import check_seed


def cannot_sample(name: str) -> TaxiduckError:
    return TaxiduckError(f"{name} cannot draw samples. Name pretrained, or train count-rnn and name that.")


def sampling_seed(seed: int | None, option: str, given: bool) -> int:
    if seed is not None and not given:
        raise UsageError(f"--seed has no use without {option}.")
    return 0 if seed is None else check_seed(seed)


class Sampled(DemandModel):
    """A model whose forecast is one draw, as in Xu et al. (2018)."""

    is_contender = False

    def __init__(self, model: DemandModel, seed: int) -> None:
        self.name, self.version = f"{model.name} (sample)", model.version
        self._model, self._seed = model, seed

    def forecasts(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        return f"""
            SELECT issued_at, area, slot, horizon, pickups AS forecast, pickups AS median
            FROM ({self._model.paths(history, start, stop, horizon, 1, self._seed)})
        """
