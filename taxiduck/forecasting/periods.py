"""The periods that a model learns from and is scored on, which never overlap."""

import logging
from collections.abc import Sequence
from datetime import datetime

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import (
    DAY,
    HELD_BACK,
    History,
    ceil_to,
    when,
)
from taxiduck.forecasting.model import Model
from taxiduck.forecasting.settings import any_class
from taxiduck.models import DEFAULT_MODEL
from taxiduck.workspace.times import floor_to

log = logging.getLogger(__name__)


def check_order(start: datetime | None, stop: datetime | None, start_option: str, stop_option: str) -> None:
    if start is not None and stop is not None and start >= stop:
        raise UsageError(f"{start_option} ({when(start)}) must be before {stop_option} ({when(stop)}).")


def training_period(
    history: History, kind: str, start: datetime | None, until: datetime | None, hold_back: bool
) -> tuple[datetime, datetime]:
    """From the first slot that the model learns from to the end of the last."""
    first, end = history.span()
    start, needed = ceil_to(start or first, history.step), any_class(kind).least_training_days
    # A slot that straddles --until holds later trips, so it is left out.
    until = _held_back_from(history, start, needed) if hold_back else floor_to(until or end, history.step)
    slots = history.slots(start, until)
    days = round(len(slots) / history.slots_per_day, 1)
    if days < needed:
        raise TaxiduckError(
            f"Too little history: {kind} needs {needed} days, and the period to train on has {days:g}. "
            f"{history.extent()}" + " `taxiduck forecast pretrained` needs only two." * (kind == DEFAULT_MODEL)
        )
    if hold_back and until == end:
        log.info("The data is too short to hold any back, so `taxiduck evaluate` will need later data.")
    elif hold_back:
        held = "two weeks" if until == end - HELD_BACK else f"{round((end - until) / DAY, 1):g} days"
        held = "day" if held == "1 days" else held
        log.info(
            "Holding back the last %s, from %s, for `taxiduck evaluate`. --all holds nothing back.", held, when(until)
        )
    return slots[0], slots[-1] + history.step


def _held_back_from(history: History, start: datetime, needed: int) -> datetime:
    """Two weeks are held back if two are left to learn from. Otherwise fewer, down to a quarter of the data."""
    end = history.span()[1]
    slots = history.slots(start, end)
    if (slots < end - HELD_BACK).sum() >= max(HELD_BACK.days, needed) * history.slots_per_day:
        return end - HELD_BACK
    days = round(len(slots) / history.slots_per_day)
    held = min(HELD_BACK.days, max(days - HELD_BACK.days, days // 4), len(slots) // history.slots_per_day - needed)
    return max(slots[-held * history.slots_per_day], end - HELD_BACK) if held > 0 else end


def scored_period(
    history: History, models: Sequence[Model], start: datetime | None, to: datetime | None
) -> tuple[datetime, datetime]:
    """From the first covered slot to be scored to the end of the last."""
    if any(model.period for model in models):
        start, to = _within_their_periods(history, models, start, to)
    end = history.span()[1]
    stop = ceil_to(to, history.step) if to else end
    latest = max(models, key=lambda model: model.trained_until or datetime.min)
    trained_until = latest.trained_until or datetime.min
    if start is None:
        start = min(stop, end) - HELD_BACK
        if start < trained_until < min(stop, end):
            start = trained_until
    slots = history.slots(start, stop)
    if slots.is_empty():
        period = f"from {when(start)} up to {when(stop)}" if start < stop else f"from {when(start)} on"
        raise TaxiduckError(f"There is no data {period}. {history.extent()}")
    if slots[0] < trained_until:
        remedy = f"Evaluate --from '{when(trained_until)}'" if trained_until < end else "Ingest later data"
        raise TaxiduckError(
            f"The model {latest.name!r} was trained on data up to {when(trained_until)}, so it cannot be "
            f"scored fairly from {when(slots[0])}. {remedy}, or train it again with an earlier --until."
        )
    return slots[0], slots[-1] + history.step


def _within_their_periods(
    history: History, models: Sequence[Model], start: datetime | None, to: datetime | None
) -> tuple[datetime, datetime]:
    """An end that is not given comes from the slots that all models span, after any model's training."""
    periods = [model.period for model in models if model.period]
    first, stop = max(period[0] for period in periods), min(period[1] for period in periods) + history.step
    to = to or stop
    trained_until = [model.trained_until for model in models if model.trained_until and model.trained_until < to]
    start = start or max([first, *trained_until])
    if max(start, first) >= min(to, stop):
        raise TaxiduckError(f"No slot of the period has forecasts to score. {limits_of(models)}")
    return start, to


def limits_of(models: Sequence[Model]) -> str:
    return " ".join(filter(None, (model.limits() for model in models)))


def refuse_hindsight(model: Model, moment: datetime, use: str) -> None:
    """`use` is what would flatter a model that has learnt from that moment or later."""
    if model.trained_until and model.trained_until > moment:
        raise TaxiduckError(
            f"The model {model.name!r} was trained on data up to {when(model.trained_until)}, so {use} at "
            f"{when(moment)} would flatter it. Choose a later time, or train it with --until '{when(moment)}'."
        )
