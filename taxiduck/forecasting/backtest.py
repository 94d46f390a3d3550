"""Backtests of some models of either target, beside that target's average."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.pretrained import Pretrained
from taxiduck.forecasting.demand.scoring import keep_earlier_scores
from taxiduck.forecasting.lookup import find_model, load_target
from taxiduck.forecasting.model import Model, shared_history
from taxiduck.forecasting.options import EvaluationOptions
from taxiduck.forecasting.periods import scored_period
from taxiduck.forecasting.target import Target
from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Backtest:
    target: Target
    history: History
    average: Model
    queries: dict[Model, str]
    is_retrained: bool = False
    """Whether the models were trained for it, and so are no saved versions."""

    @classmethod
    def run(cls, session: Session, models: Sequence[Model], options: EvaluationOptions) -> "Backtest":
        """The models must share a target. Its average joins them."""
        target, history = load_target(models[0].target), shared_history(session, models, options.service)
        average = find_model(session, target.average.name, history.target)
        start, stop = scored_period(history, models, options.start, options.to)
        is_first_week = stop <= history.span()[0] + 7 * DAY and average.name not in {model.name for model in models}
        if is_first_week and any(isinstance(model, Pretrained) for model in models):
            log.info("The historical average needs a week of history, so last-slot takes its place.")
            average = Baseline("last-slot", history.target)
        distinct = list({model.name: model for model in [*models, average]}.values())
        return cls(target, history, average, target.backtest(history, distinct, start, stop, options))

    def store(self, transaction: Transaction, names: Mapping[Model, str], run_by: str) -> pl.DataFrame:
        """Keep these models' rows as the latest evaluation of these names. Returns its scores."""
        number = transaction.next_number(self.target.evaluation_counter)
        transaction.on_commit(keep_earlier_scores)
        for model, name in names.items():
            labels = {
                "evaluation": number,
                "model": name,
                "version": None if self.is_retrained else model.version,
                "service": self.history.label,
                "target": self.history.target,
            }
            columns = ", ".join(f"{literal(value)} AS {column}" for column, value in labels.items())
            rows = f"SELECT {columns}, * FROM ({self.queries[model]})"
            transaction.put(self.target.backtest_table, {"model": name}, rows)
        return self.target.scores(transaction, self.history, number, names, run_by)
