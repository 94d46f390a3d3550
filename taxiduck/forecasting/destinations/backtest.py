"""Backtest each model of destinations, and give the rows that `destination_scores` reads."""

import logging
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl
from scipy.sparse import csr_array, eye_array

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.flows import (
    WEEK,
    DestinationForecast,
    flows_between,
    positions,
    require_flows,
)
from taxiduck.forecasting.data.history import (
    History,
    when,
)
from taxiduck.forecasting.destinations.issuing import batches
from taxiduck.forecasting.model import DestinationForecaster, Model
from taxiduck.forecasting.options import EvaluationOptions
from taxiduck.models import DESTINATION_AVERAGE
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)

_MEANS = ("accuracy", "neighbour_accuracy", "log_loss", "sample_accuracy", "sample_neighbour_accuracy")


def backtest(
    history: History, models: Sequence[DestinationForecaster], start: datetime, stop: datetime, _: EvaluationOptions
) -> dict[Model, str]:
    require_flows(history, start, stop)
    log.info("Backtesting the destinations of %s from %s up to %s.", history.label, when(start), when(stop))
    neighbours = history.session.frame("SELECT area, neighbour FROM neighbours")
    if neighbours.is_empty():
        log.info("No area has neighbours until shapes are ingested, so neighbour_accuracy repeats accuracy.")

    issues = [start + week * WEEK for week in range(-((start - stop) // WEEK))]
    queries: dict[Model, str] = {}
    # The average goes first, since the weeks for which it lacks history are scored for no model.
    for model in sorted(models, key=lambda model: model.name != DESTINATION_AVERAGE):
        table = f"backtest_flows_{len(queries)}"
        issues, queries[model] = _backtest_weeks(history, model, issues, stop, neighbours, table), f"FROM {table}"
    return queries


def scores(transaction: Transaction, _history: History, evaluation: int, *_: object) -> pl.DataFrame:
    """`destination_scores` over all hours."""
    means = ", ".join(f"weighted_avg({score}, trips) AS {score}" for score in _MEANS)
    return transaction.session().frame(f"""
        SELECT
            evaluation, model, sum(trips)::BIGINT AS trips, {means}, sum(unforeseen)::BIGINT AS unforeseen, service,
            version
        FROM destination_scores WHERE evaluation = {evaluation} GROUP BY ALL ORDER BY log_loss, model
    """)


def _backtest_weeks(
    history: History,
    model: DestinationForecaster,
    issues: list[datetime],
    stop: datetime,
    neighbours: pl.DataFrame,
    table: str,
) -> list[datetime]:
    """Fill the table a week at a time, each from the trips before it. Returns the weeks that it did."""
    session, issue_at = history.session, model.issuer(history, issues[0], is_backtest=True)
    session.execute(f"""
        CREATE OR REPLACE TEMP TABLE {table} AS
        SELECT * EXCLUDE (evaluation, model, service, version) FROM stored.destination_backtests LIMIT 0
    """)
    done = []
    for moment in issues:
        week_end = min(moment + WEEK, stop)
        flows = session.frame(f"""
            SELECT slot, origin, destination, sum(trips)::INTEGER AS trips
            FROM {flows_between(history, moment, week_end)} GROUP BY ALL ORDER BY slot, origin
        """)
        if flows.is_empty():
            continue
        if (issue := issue_at(moment)) is None:
            log.info(
                "%s trips from %s up to %s have no earlier flows to average, and are scored for no model.",
                f"{flows['trips'].sum():,}",
                *map(when, (moment, week_end)),
            )
            continue
        session.register("answered_flows", _answer(issue, flows, neighbours))
        session.execute(f"INSERT INTO {table} BY NAME FROM answered_flows")
        done.append(moment)
    if not done:
        raise TaxiduckError(
            f"Too little history: {DESTINATION_AVERAGE} needs trips with destinations before {when(issues[0])}. "
            f"Give a later --from. {history.extent()}"
        )
    return done


def _answer(issue: DestinationForecast, flows: pl.DataFrame, neighbours: pl.DataFrame) -> pl.DataFrame:
    """Flows, in order of slot and origin, with what the model said of each."""
    case = flows.select(pl.struct("slot", "origin").rle_id()).to_series().to_numpy().astype(np.int64)
    cases = flows[np.flatnonzero(np.diff(case, prepend=-1))]
    origin = positions(cases["origin"], issue.origins)
    # Destinations that the model has never seen come last, with no probability of their own.
    areas = [*issue.destinations, *sorted(set(flows["destination"].unique()) - set(issue.destinations))]
    destination = positions(flows["destination"], areas)
    pairs = positions(neighbours["area"], areas), positions(neighbours["neighbour"], areas)
    touching = csr_array((np.ones(len(neighbours), np.float32), pairs), (len(areas) + 1, len(areas) + 1))[:-1, :-1]
    near = touching.maximum(eye_array(len(areas), dtype=np.float32))

    probability, nearby = np.zeros((2, len(flows)), np.float32)
    likeliest = np.zeros(len(cases), np.int64)
    for batch in batches(len(cases), issue):
        predicted = issue.predict(origin[batch], cases["slot"][batch])
        predicted = np.pad(predicted, ((0, 0), (0, len(areas) - predicted.shape[1])))
        rows = slice(*np.searchsorted(case, [batch.start, batch.stop]))
        cells = case[rows] - batch.start, destination[rows]
        probability[rows], nearby[rows] = predicted[cells], (predicted @ near)[cells]
        likeliest[batch] = predicted.argmax(axis=1)
    return flows.with_columns(
        probability=probability, nearby_probability=nearby, likeliest=pl.Series(areas).gather(likeliest[case])
    )
