"""Demand as a target of `train`, `evaluate` and `forecast`."""

from taxiduck.forecasting.demand import backtest, fitting, issuing, scoring
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.saved import SavedDemandModel
from taxiduck.forecasting.target import Target
from taxiduck.models import HISTORICAL_AVERAGE

TARGET = Target(
    average=Baseline(HISTORICAL_AVERAGE),
    saved_model=SavedDemandModel,
    check_training=fitting.check_training,
    fit=fitting.fit,
    finish_training=fitting.finish_training,
    backtest=backtest.backtest,
    backtest_table="backtests",
    evaluation_counter="evaluation",
    scores=scoring.keep_scores,
    issue=issuing.issue,
)
