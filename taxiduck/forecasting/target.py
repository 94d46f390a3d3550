"""What differs between forecasting demand and forecasting destinations. The commands do all the rest alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.model import Model
from taxiduck.forecasting.options import EvaluationOptions, ForecastOptions, TrainingOptions
from taxiduck.forecasting.saved import Fit, SavedModel
from taxiduck.workspace import ModelVersion, Transaction


@dataclass(frozen=True)
class Target:
    """Where a function takes `Any`, that is a model of this target."""

    average: Model
    """The baseline that every evaluation includes."""
    saved_model: Callable[[str, ModelVersion], SavedModel]

    check_training: Callable[[History, TrainingOptions], None]
    fit: Callable[[History, TrainingOptions, Any, datetime, datetime], Fit]
    """Also takes the kind's settings, and the period to learn from."""
    finish_training: Callable[[Transaction, History, Any, datetime, datetime], dict[str, Any]]
    """Stores whatever follows from a new model, and returns the columns that describe it."""

    backtest: Callable[[History, Sequence[Any], datetime, datetime, EvaluationOptions], dict[Model, str]]
    """A query for each model's rows of `backtest_table`, less the labels of the evaluation."""
    backtest_table: str
    evaluation_counter: str
    scores: Callable[[Transaction, History, int, Mapping[Model, str], str], pl.DataFrame]
    """Those of an evaluation whose rows were just put, the best model first. It also takes the name under which each
    model was put and the command that ran, and may keep more."""

    issue: Callable[[Transaction, History, Any, ForecastOptions], pl.DataFrame]
