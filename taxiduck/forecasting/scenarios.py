"""Paths drawn from a model's distribution: many to plan with, or one to score."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import TypeGuard

import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.history import History
from taxiduck.forecasting.replay import Model
from taxiduck.forecasting.saved import Trained
from taxiduck.forecasting.settings import check_seed
from taxiduck.models import model_class
from taxiduck.workspace import literal
from taxiduck.workspace.files import unique_token

_MOST_SCENARIO_ROWS = 20_000_000


def sample_name(model: str) -> str:
    return f"{model} (sample)"


def can_sample(model: Model) -> TypeGuard[Trained]:
    return isinstance(model, Trained) and model_class(model.kind).can_sample


def cannot_sample(name: str) -> TaxiduckError:
    return TaxiduckError(f"{name} cannot draw samples. Train lstm-mdn or lstm-mdn-conditional, and name that.")


def sampling_seed(seed: int | None, option: str, given: bool) -> int:
    if seed is not None and not given:
        raise UsageError(f"--seed has no use without {option}.")
    return 0 if seed is None else check_seed(seed)


@dataclass(frozen=True)
class Sampled:
    """A saved model whose forecast is a draw, as in Xu et al. (2018)."""

    model: Trained
    seed: int

    @property
    def name(self) -> str:
        return sample_name(self.model.name)

    def replay(self, history: History, start: datetime, stop: datetime, horizon: int) -> str:
        """A query for one path from each slot from `start` up to `stop`."""
        return f"""
            SELECT issued_at, area, slot, horizon, pickups AS forecast, pickups AS median
            FROM ({self._paths(history, start, stop, horizon, 1)})
        """

    def scenarios(self, history: History, issued_at: datetime, horizon: int, count: int) -> str:
        """A query for rows of `forecast_scenarios`."""
        return f"""
            SELECT
                {literal(self.model.name)} AS model, *, {self.seed}::BIGINT AS seed, {literal(history.label)} AS service
            FROM ({self._paths(history, issued_at, issued_at + history.step, horizon, count)})
        """

    def _paths(self, history: History, start: datetime, stop: datetime, horizon: int, count: int) -> str:
        predictor, table = self.model.load(history), f"drawn_{unique_token()}"
        if count > (most := max(1, _MOST_SCENARIO_ROWS // (horizon * len(predictor.areas)))):
            raise UsageError(
                f"With {len(predictor.areas):,} areas and {horizon:,} steps, --scenarios can be at most {most:,}. "
                "Ask for fewer, or for a shorter --horizon."
            )
        history.session.register(table, pl.concat(predictor.samples(start, stop, horizon, count, self.seed)))
        return f"""
            SELECT issued_at, scenario, area::VARCHAR AS area, slot, horizon, pickups::BIGINT AS pickups
            FROM staging.forecast_steps({literal(start)}, {literal(stop)}, {horizon})
            JOIN {table} USING (issued_at, horizon)
        """
