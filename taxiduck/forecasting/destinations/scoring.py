"""`evaluate` for destination models: replay a period, and store the rows that `destination_scores` reads."""

import logging
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl
from scipy.sparse import csr_array, eye_array

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.backtest import scored_period
from taxiduck.forecasting.destinations.flows import WEEK, Issue, flows_between, positions, require_flows
from taxiduck.forecasting.destinations.predicting import batches
from taxiduck.forecasting.destinations.saved import find_trained, issuer, saved_models
from taxiduck.forecasting.history import History, when
from taxiduck.forecasting.replay import shared_history, usable_models
from taxiduck.forecasting.saved import Trained
from taxiduck.models import DESTINATION_AVERAGE
from taxiduck.workspace import Session, Transaction, literal

log = logging.getLogger(__name__)

_MEANS = ("accuracy", "neighbour_accuracy", "log_loss", "sample_accuracy", "sample_neighbour_accuracy")


def default_names(session: Session, service: str | None) -> list[str]:
    """What a bare `evaluate` scores: the saved destination models, if there is no saved demand model."""
    fitting = [
        model
        for model in saved_models(session).values()
        if not model.misfit(session) and (service is None or model.services == (service,))
    ]
    if fitting and usable_models(session):
        log.info("Destination models are scored when they are named: %s.", ", ".join(m.name for m in fitting))
        return []
    return [model.name for model in fitting if model.services == fitting[-1].services]


def evaluate(
    transaction: Transaction, names: Sequence[str], *, start: datetime | None, to: datetime | None, service: str | None
) -> pl.DataFrame:
    """Returns this evaluation's `destination_scores` over all hours, the best model first."""
    session = transaction.session()
    if start is not None and to is not None and start >= to:
        raise UsageError(f"--from ({when(start)}) must be before --to ({when(to)}).")
    models = {name: find_trained(session, name) for name in [DESTINATION_AVERAGE, *names]}
    trained = [model for model in models.values() if model]
    history = shared_history(session, [*trained], service)
    start, stop = scored_period(history, trained, start, to)
    require_flows(history, start, stop)
    log.info("Replaying the destinations of %s from %s up to %s.", history.label, when(start), when(stop))
    neighbours = session.frame("SELECT area, neighbour FROM neighbours")
    if neighbours.is_empty():
        log.info("No area has neighbours until shapes are ingested, so neighbour_accuracy repeats accuracy.")

    number = transaction.next_number("destination_evaluation")
    issues = [start + week * WEEK for week in range(-((start - stop) // WEEK))]
    for name, model in models.items():
        issues = _replay(history, model, issues, stop, neighbours)  # the average goes first, and can lack history
        labels = f"{number} AS evaluation, {literal(name)} AS model, {literal(history.label)} AS service"
        transaction.put("destination_backtests", f"model-{name}", f"SELECT {labels}, * FROM replayed_flows")
    session.execute("DROP TABLE replayed_flows")
    means = ", ".join(f"weighted_avg({score}, trips) AS {score}" for score in _MEANS)
    return session.frame(f"""
        SELECT evaluation, model, sum(trips)::BIGINT AS trips, {means}, sum(unforeseen)::BIGINT AS unforeseen, service
        FROM destination_scores WHERE evaluation = {number} GROUP BY ALL ORDER BY log_loss, model
    """)


def _replay(
    history: History, model: Trained | None, issues: list[datetime], stop: datetime, neighbours: pl.DataFrame
) -> list[datetime]:
    """Fill the table replayed_flows a week at a time, each from the trips before it. Returns the weeks that it did."""
    session, issue_at = history.session, issuer(history, model, issues[0], replay=True)
    session.execute("""
        CREATE OR REPLACE TEMP TABLE replayed_flows AS
        SELECT * EXCLUDE (evaluation, model, service) FROM stored.destination_backtests LIMIT 0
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
        session.execute("INSERT INTO replayed_flows BY NAME FROM answered_flows")
        done.append(moment)
    if not done:
        raise TaxiduckError(
            f"Too little history: {DESTINATION_AVERAGE} needs trips with destinations before {when(issues[0])}. "
            f"Give a later --from. {history.extent()}"
        )
    return done


def _answer(issue: Issue, flows: pl.DataFrame, neighbours: pl.DataFrame) -> pl.DataFrame:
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
