"""The flows that destination models read, and their form as sparse arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History, when
from taxiduck.models.base import Floats
from taxiduck.models.destinations.base import Ints
from taxiduck.workspace import literal

WEEK = timedelta(days=7)
FIVE_WEEKS = 5 * WEEK


@dataclass(frozen=True)
class DestinationForecast:
    """What a model says of the slots after some moment, knowing only the trips before it."""

    origins: list[str]
    destinations: list[str]
    predict: Callable[[Ints, pl.Series], Floats]
    """From origins' positions and slots to [rows, destinations]. The position after the last is any other origin."""


def weekly_flows(history: History, start: datetime, stop: datetime) -> str:
    return f"staging.weekly_flows({literal(history.service)}, {literal(start)}, {literal(stop)})"


def flows_between(history: History, start: datetime, stop: datetime) -> str:
    period = f"slot >= {literal(start)} AND slot < {literal(stop)}"
    return f"(FROM od_flows WHERE list_contains({literal(history.services)}, service) AND {period} AND trips > 0)"


def require_flows(history: History, start: datetime, stop: datetime) -> None:
    """It asks the rollup, since `od_flows` would sum the whole period to give one row."""
    query = f"""
        SELECT 1 FROM stored.flow_rollup
        WHERE destination IS NOT NULL AND trips > 0 AND tick >= {literal(start)} AND tick < {literal(stop)}
            AND source_id IN (
                SELECT source_id FROM stored.spans
                WHERE list_contains({literal(history.services)}, service) AND left_out IS NULL
            )
        LIMIT 1
    """
    if not history.session.rows(query):
        raise no_flows(history, start, stop)


def no_flows(history: History, start: datetime, stop: datetime) -> TaxiduckError:
    return TaxiduckError(
        f"No trip of {history.label} from {when(start)} up to {when(stop)} has a known destination. Destination models "
        "need trips with drop-off places, or flows (origin, destination, slot, trips); counts are not enough. "
        f"{history.extent()}"
    )


def known_until(history: History, moment: datetime) -> datetime:
    """The end of the last whole slot of data before a moment, so that a gap does not empty the five weeks."""
    slots = history.slots(datetime.min, moment - history.step + timedelta.resolution)
    return slots[-1] + history.step if len(slots) else moment


def week_slots(history: History, slots: pl.Series) -> Ints:
    steps = (slots.to_numpy() - np.datetime64("1970-01-05")) // np.timedelta64(history.step)
    return np.asarray(steps % (WEEK // history.step))


def positions(areas: pl.Series, among: Sequence[str]) -> Ints:
    """Any other area has the position after the last."""
    return (
        areas.cast(pl.String)
        .cast(pl.Enum(among), strict=False)
        .to_physical()
        .cast(pl.Int64)
        .fill_null(len(among))
        .to_numpy()
    )


def as_sparse(history: History, rows: pl.DataFrame, origins: Sequence[str], destinations: Sequence[str]) -> csr_array:
    """[(origins + 1) * slots of a week, destinations], from week_slot, origin, destination and a value."""
    week = WEEK // history.step
    origin, destination = positions(rows["origin"], origins), positions(rows["destination"], destinations)
    known = (origin < len(origins)) & (destination < len(destinations))
    cells = (origin * week + rows["week_slot"].to_numpy())[known].astype(np.int32), destination[known].astype(np.int32)
    values = rows[:, 3].to_numpy()[known].astype(np.float32)
    return csr_array((values, cells), shape=((len(origins) + 1) * week, len(destinations)))
