"""Tell the user which holidays, events and weather a forecast applies, and which it cannot."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from taxiduck.forecasting.data.ahead import ListedEvent, list_events
from taxiduck.forecasting.data.history import when
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.models import DEFAULT_MODEL, PRETRAINED
from taxiduck.models.effects.combined import Effects
from taxiduck.workspace import literal
from taxiduck.workspace.countries import public_holidays

log = logging.getLogger(__name__)

_MOST_NAMED = 6
_SAME_EVENT = timedelta(hours=2)  # between the starts of two that have no end
_LATER = "A later --at takes in what was known by then."


def say_what_is_applied(
    predictor: Predictor, learnt: tuple[datetime, datetime], issued_at: datetime, start: datetime, stop: datetime
) -> None:
    """For the slots from `start` up to `stop`. `learnt` is the period that the model learnt from."""
    effects = getattr(predictor.model, "effects", Effects())
    _holidays(predictor, learnt, start, stop)
    _events(predictor, effects, issued_at, start, stop)
    _weather(predictor, effects, issued_at, start, stop)
    if effects.signals:
        by_signal = zip(predictor.inputs.signals_ahead, effects.signals.coefficients.swapaxes(0, 1), strict=True)
        names = [repr(name) for name, coefficients in by_signal if coefficients.any()]
        log.info("Signals applied, as far ahead as they are known: %s.", ", ".join(names))


def _holidays(predictor: Predictor, learnt: tuple[datetime, datetime], start: datetime, stop: datetime) -> None:
    history = predictor.history
    holidays = public_holidays(predictor.inputs.country, range(min(learnt[0], start).year, stop.year + 1))
    ahead = {day: name for day, name in holidays.items() if start.date() <= day <= (stop - history.step).date()}
    seen = {holidays.get(day) for day in history.slots(*learnt).dt.date().unique()} if ahead else set()
    for name in dict.fromkeys(ahead.values()):
        days = ", ".join(str(day) for day in ahead if ahead[day] == name)
        if name in seen:
            log.info("Holiday applied: %s, on %s.", name, days)
        elif predictor.model.is_pretrained:
            log.warning(
                "Holiday applied: %s, on %s. The history has none, so its effect comes from other cities and other "
                "holidays, and its band is wider.", name, days,
            )  # fmt: skip
        else:
            log.warning("%s, on %s, is not in the history that %s learnt from.", name, days, predictor.name)


def _events(predictor: Predictor, effects: Effects, issued_at: datetime, start: datetime, stop: datetime) -> None:
    history = predictor.history
    if "events" not in history.session.manifest.tables:
        return
    slots, areas = np.arange(history.number(start), history.number(stop)), set(predictor.areas)
    applied, without_effect, unlearnt, elsewhere = list[str](), list[str](), list[str](), list[str]()
    with_effect: list[ListedEvent] = []
    for listed in list_events(history.session, predictor.inputs.events, predictor.areas, start, issued_at, stop):
        # What is left of an earlier event is applied too, but would read as that event's whole effect.
        if listed.start >= stop or (listed.start < start and listed.end <= start):
            continue
        if listed.area not in {None, *areas}:
            elsewhere.append(_described(listed, f"of the kind {listed.kind!r}"))
            continue
        curves = []
        if listed.event and effects.events:
            curves = [curve for _, curve in effects.events.of_event(listed.event, history.slots_per_day, slots)]
        if any(curve.any() for curve in curves):
            applied.append(_described(listed, f"up to {_largest(np.concatenate(curves)):+.0%}"))
            with_effect.append(listed)
        else:
            # A kind that has an effect may have had only timed events, or only whole days.
            is_known = listed.event and not curves
            (without_effect if is_known else unlearnt).append(_described(listed, f"of the kind {listed.kind!r}"))
    later = history.session.value(f"""
        SELECT count(*) FROM events
        WHERE start >= {literal(start)} AND start < {literal(stop)} AND known_at > {literal(issued_at)}
    """)
    if later:
        log.warning("Events not applied, since they were announced after %s: %d. %s", _minute(issued_at), later, _LATER)
    if applied:
        log.info("Events applied: %s.", _some(applied))
        _warn_of_overlaps(with_effect)
    if elsewhere:
        log.info("Events not applied, since their areas are not forecast: %s.", _some(elsewhere))
    if without_effect:
        log.info("Events not applied, since the history shows no effect of such events: %s.", _some(without_effect))
    if unlearnt:
        log.warning(
            "Events not applied, since %s has learnt from too few of their kind and length: %s. "
            "Check their kind, start and end, or ingest past ones like them%s.",
            predictor.name, _some(unlearnt), _and_train_again(predictor),
        )  # fmt: skip


def _warn_of_overlaps(events: Sequence[ListedEvent]) -> None:
    """A start that was corrected in a second file, or a second name, makes two events of one."""
    pairs = [
        f"{one.name} ({when(one.start)}) and {other.name} ({when(other.start)})"
        for one, other in pairwise(sorted(events, key=lambda listed: (listed.kind, listed.area or "", listed.start)))
        if (one.kind, one.area) == (other.kind, other.area) and other.start < max(one.end, one.start + _SAME_EVENT)
    ]
    if pairs:
        log.warning("Events of one kind and place overlap, and both count: %s. Remove any repeat.", _some(pairs))


def _minute(moment: datetime) -> str:
    """With its time even at midnight, since "after" a bare date reads as on a later day."""
    return f"{moment:%Y-%m-%d %H:%M}"


def _described(listed: ListedEvent, detail: str) -> str:
    place = "citywide" if listed.area is None else f"area {listed.area}"
    return f"{listed.name} ({when(listed.start)}, {place}, {detail})"


def _largest(log_factors: np.ndarray) -> float:
    return float(np.expm1(log_factors[np.abs(log_factors).argmax()]))


def _weather(predictor: Predictor, effects: Effects, issued_at: datetime, start: datetime, stop: datetime) -> None:
    history, session = predictor.history, predictor.history.session
    newest, last = None, None
    if "weather_forecasts" in session.manifest.tables:
        [(newest, last, later)] = session.rows(f"""
            SELECT max(issued_at) FILTER (is_known), max(slot) FILTER (is_known), min(issued_at)
            FROM (SELECT *, issued_at <= {literal(issued_at)} AS is_known FROM weather_forecasts)
            WHERE slot >= {literal(start)} AND slot < {literal(stop)}
        """)
        if later and not newest:
            log.warning(
                "The weather forecast of %s is not applied, since it came after %s. %s",
                when(later),
                _minute(issued_at),
                _LATER,
            )
            return
    if effects.weather is None:
        if newest and predictor.inputs.weather_ahead:
            log.info("The weather forecast is not applied, since the history shows no effect of the weather.")
        elif newest:
            log.warning(
                "The weather forecast is not applied, since %s has not learnt from past weather. "
                "Ingest that too, as with `taxiduck fetch weather`%s.",
                predictor.name, _and_train_again(predictor),
            )  # fmt: skip
    elif newest is None or last is None:
        log.info("No weather forecast covers this time, so it is taken to be usual for the season.")
    else:
        panel = effects.adjusted(predictor.panel(issued_at, issued_at, stop))
        slots = np.arange(history.number(start), history.number(stop))
        changes = np.expm1(effects.weather.log_factor(panel, np.full_like(slots, history.number(issued_at)), slots)[0])
        log.info(
            "Weather applied: forecasts issued by %s%s, which change the city's demand by %+.0f%% to %+.0f%%.",
            when(newest), f", up to {when(last + history.step)}" * (last + history.step < stop),
            100 * changes.min(), 100 * changes.max(),
        )  # fmt: skip


def _and_train_again(predictor: Predictor) -> str:
    return "" if predictor.name == PRETRAINED else f", and train {DEFAULT_MODEL} again"


def _some(texts: Sequence[str]) -> str:
    more = len(texts) - _MOST_NAMED
    return "; ".join(texts[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)
