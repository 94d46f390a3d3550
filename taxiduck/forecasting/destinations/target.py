"""Destinations as a target of `train`, `evaluate` and `forecast`."""

from taxiduck.forecasting.destinations import backtest, fitting, issuing
from taxiduck.forecasting.destinations.average import DestinationAverage
from taxiduck.forecasting.destinations.saved import SavedDestinationModel
from taxiduck.forecasting.target import Target

TARGET = Target(
    average=DestinationAverage(),
    saved_model=SavedDestinationModel,
    check_training=fitting.check_training,
    fit=fitting.fit,
    finish_training=fitting.finish_training,
    backtest=backtest.backtest,
    backtest_table="destination_backtests",
    evaluation_counter="destination_evaluation",
    scores=backtest.scores,
    issue=issuing.issue,
)
