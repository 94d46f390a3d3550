"""Each origin's likeliest destinations: for dispatch, and for the view `predicted_destinations`."""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.destinations.flows import FIVE_WEEKS, WEEK, Issue, no_flows, week_slots
from taxiduck.forecasting.destinations.saved import find_trained, issuer
from taxiduck.forecasting.history import History, ceil_to, when
from taxiduck.forecasting.replay import shared_history
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.times import floor_to, format_duration

log = logging.getLogger(__name__)

_KEPT_MASS, _MOST_KEPT = 0.99, 60
_CELLS_AT_ONCE = 100_000
_MOST_CELLS_IN_A_WEEK = 30_000_000  # beyond this, slots of up to _WIDEST share a prediction in the view
_WIDEST = timedelta(hours=2)
_SHARES = pl.Schema(
    {"slot": pl.Datetime("us"), "origin": pl.String(), "destination": pl.String(), "share": pl.Float64()}
)


def batches(rows: int, issue: Issue) -> Iterator[slice]:
    size = max(1, _CELLS_AT_ONCE // len(issue.destinations))
    return (slice(first, min(first + size, rows)) for first in range(0, rows, size))


def slot_shares(session: Session, name: str, start: datetime, stop: datetime) -> pl.DataFrame:
    trained = find_trained(session, name)
    if trained and start < trained.trained_until:
        raise _knows_too_much(name, trained.trained_until, start)
    history = shared_history(session, [trained] if trained else [])
    slots = _clock(history, ceil_to(start, history.step), stop)
    issue = issuer(history, trained, start)(start)
    if issue is None or slots.is_empty():
        return _SHARES.to_frame()
    share = pl.col("probability") / pl.sum("probability").over("slot", "origin")
    return _likeliest(issue, slots).select("slot", "origin", "destination", share=share).cast(_SHARES)


def forecast(transaction: Transaction, name: str, at: datetime | None, service: str | None) -> pl.DataFrame:
    """Issue a model's week again, and return the first slot's rows of `predicted_destinations`."""
    session = transaction.session()
    trained = find_trained(session, name)
    history = shared_history(session, [trained] if trained else [], service)
    end = history.span()[1]
    at = floor_to(at or end, history.step)
    if trained and at < trained.trained_until:
        raise _knows_too_much(name, trained.trained_until, at)
    if at > end + FIVE_WEEKS - WEEK:
        raise TaxiduckError(f"--at {when(at)} is over four weeks after the data. {history.extent()}")
    publish_week(transaction, history, name, at)
    first = literal(_clock(history, at, at + WEEK)[0])
    return session.frame(f"""
        FROM predicted_destinations WHERE model = {literal(name)} AND slot = {first}
        ORDER BY origin, probability DESC, destination
    """)


def publish_week(transaction: Transaction, history: History, name: str, at: datetime) -> Issue:
    """Replace the model's rows in `predicted_destinations` with what it says at that moment."""
    issue = issuer(history, find_trained(history.session, name), at)(at)
    if issue is None:
        raise no_flows(history, at - FIVE_WEEKS, at)
    week, pairs = WEEK // history.step, len(issue.origins) * len(issue.destinations)
    widths = [width for width in range(1, max(1, _WIDEST // history.step) + 1) if history.slots_per_day % width == 0]
    width = next((width for width in widths if week // width * pairs <= _MOST_CELLS_IN_A_WEEK), widths[-1])
    if width > 1:
        log.info(
            "With this many areas, the view has one prediction for each %s.", format_duration(width * history.step)
        )
    slots = pl.Series("slot", [at + number * history.step for number in range(week)])
    slots = slots.filter(week_slots(history, slots) % width == width // 2)
    history.session.register("likeliest_rows", _likeliest(issue, slots))
    rows = f"""
        SELECT {literal(name)} AS model, {literal(at)} AS issued_at, {width} AS width,
            staging.week_slot(slot) // {width} AS period, origin, destination, round(probability, 5) AS probability
        FROM likeliest_rows
    """
    transaction.put("predicted_destinations", f"model-{name}", rows)
    history.session.connection.unregister("likeliest_rows")
    return issue


def _likeliest(issue: Issue, slots: pl.Series) -> pl.DataFrame:
    """slot, origin, destination and probability: origin by origin, the likeliest destination first."""
    origins, destinations = (pl.Series(areas, dtype=pl.Enum(areas)) for areas in (issue.origins, issue.destinations))
    parts = []
    for batch in batches(len(origins) * len(slots), issue):
        origin, slot = np.divmod(np.arange(batch.start, batch.stop), len(slots))
        probabilities = issue.predict(origin, slots.gather(slot))
        order = np.argsort(-probabilities, axis=1)[:, :_MOST_KEPT]
        ranked = np.take_along_axis(probabilities, order, axis=1).astype(np.float64)
        row, rank = np.nonzero(ranked.cumsum(axis=1) - ranked < _KEPT_MASS)
        columns = {"slot": slots.gather(slot[row]), "origin": origins.gather(origin[row])}
        columns["destination"] = destinations.gather(order[row, rank])
        parts.append(pl.DataFrame({**columns, "probability": ranked[row, rank]}))
    return pl.concat(parts)


def _clock(history: History, start: datetime, stop: datetime) -> pl.Series:
    return history.session.frame(f"SELECT slot FROM slots_between({literal(start)}, {literal(stop)}) ORDER BY 1")[
        "slot"
    ]


def _knows_too_much(name: str, trained_until: datetime, moment: datetime) -> TaxiduckError:
    return TaxiduckError(
        f"The model {name!r} was trained on data up to {when(trained_until)}, so it cannot predict fairly from "
        f"{when(moment)}. Choose a later time, or train it again with an earlier --until."
    )
