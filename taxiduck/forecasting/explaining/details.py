"""What lies behind each part, in words: how recent demand went, and which holiday, weather, event or signal."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from taxiduck.forecasting.data.ahead import list_events, load_weather_reports
from taxiduck.forecasting.data.history import DAY, when
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.forecasting.explaining.request import Request
from taxiduck.models.attribution import RECENT_DAYS, as_usual, recent_rows, usual_weather
from taxiduck.models.base import Floats, Panel
from taxiduck.workspace.countries import NO_COUNTRY, public_holidays

_HOUR = timedelta(hours=1)
_SPANS = 2 * _HOUR, DAY, RECENT_DAYS * DAY
_EVE_DAYS = 3  # the furthest that a model looks ahead to a holiday
_FEWEST_FOR_A_SHARE = 10
_MOST_NAMED = 4


class Detail(NamedTuple):
    text: str
    reason: str | None = None
    """What to call the part in a sentence, where there is something better than its name."""


def number(count: float, sign: str = "-") -> str:
    """With the decimals that a count of this size is worth."""
    if count == round(count):
        return f"{count:{sign}z,.0f}"
    return f"{count:{sign},.{0 if abs(count) >= 10 else 1 if abs(count) >= 1 else 2}f}"


def listing(texts: Sequence[str]) -> str:
    named = [*texts[:_MOST_NAMED], *[f"{len(texts) - _MOST_NAMED} more"] * (len(texts) > _MOST_NAMED)]
    return " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))


def recent_demand(request: Request, real: Floats, usual: Floats, expected: Floats) -> str:
    """Each array is [recent slots, areas]. `expected` is `usual` with what holidays, weather and events did."""
    step, sentences = request.history.step, list[str]()
    for slots in sorted({min(max(1, span // step), len(real)) for span in _SPANS} - {0}):
        span, known = f"Last {_duration(slots * step).removeprefix('1 ')}", ~np.isnan(real[-slots:])
        count, typical, foreseen = (float(values[-slots:][known].sum()) for values in (real, usual, expected))
        change = f"{count / typical - 1:+z.0%}" if typical >= _FEWEST_FOR_A_SHARE else ""
        if not known.any():
            sentences.append(f"{span}: no data.")
        elif change and sentences:
            sentences.append(f"{span}: {change}.")
        else:
            text = f"{span}: {number(count)} against a usual {number(typical)}" + f" ({change})" * bool(change)
            if change and abs(foreseen / typical - 1) > 0.05:
                text += f", or {number(foreseen)} given the calendar, weather and events"
            sentences.append(f"{text}.")
    return " ".join(sentences) or "There is too little data to say what is usual."


def calendar(request: Request, inputs: Inputs) -> Detail:
    if inputs.country == NO_COUNTRY:
        return Detail(not_read(request))
    day, first = request.slot.date(), request.issued_at.date() - RECENT_DAYS * DAY
    holidays = public_holidays(inputs.country, range(first.year, day.year + 2))
    near = sorted((one for one in holidays if first <= one <= day + _EVE_DAYS * DAY), key=lambda one: abs(one - day))
    if not near:
        return Detail("No public holiday is near.")
    texts = [
        holidays[one] if one == day else f"{_duration(abs(one - day))} {side} {holidays[one]}"
        for one in near
        for side in ["after" if one < day else "before"]
    ]
    return Detail(f"It is {listing(texts)}.", holidays[near[0]])


def weather(request: Request, inputs: Inputs, panel: Panel) -> Detail:
    if not (inputs.weather or inputs.weather_ahead):
        return Detail(not_read(request, "weather"))
    history, day = request.history, panel.slots_per_day
    origin, target = history.number(request.issued_at), history.number(request.slot)
    reports = panel.weather_reports or load_weather_reports(
        history.session, request.issued_at, request.issued_at, request.stop
    )
    observed, sentences = reports.observed(), []
    usual = usual_weather(observed.slots, observed.values, origin, day)
    if inputs.weather_ahead:
        [values], _ = reports.as_known(np.array([origin]), np.array([target]))
        described = _conditions(values, usual[target % day])
        sentences.append(f"Forecast: {described}." if described else "No weather forecast covers the slot.")
    if len(observed.slots) and (last := int(observed.slots[-1])) >= origin - day:
        described = _conditions(observed.values[-1], usual[last % day]) or "no figures"
        sentences.append(f"Last observed, at {history.time(last):%H:%M}: {described}.")
        _, mm, _, snow = observed.values[observed.slots >= origin - day].T
        if (fallen := np.nansum(mm) * 24 / day) >= 1:
            sentences.append(f"{fallen:.0f} mm of {'snow or ' * bool(np.nansum(snow))}rain fell in the last 24 hours.")
    else:
        sentences.append("None was observed in the day before the issue.")
    return Detail(" ".join(sentences), "the weather")


def _conditions(values: Floats, usual: Floats) -> str:
    celsius, mm, kmh, snow = values
    fall = f"{mm:.1f} mm of {'snow' if snow > 0 else 'rain'} an hour" if mm >= 0.05 else "dry"
    warmth = f"{celsius:z.0f} °C" + ("" if np.isnan(usual[0]) else f" (usually {usual[0]:z.0f})")
    figures = (fall, mm), (warmth, celsius), (f"wind {kmh:.0f} km/h", kmh)
    return ", ".join(text for text, value in figures if not np.isnan(value))


def events(request: Request, inputs: Inputs, areas: Sequence[str], neighbours: Sequence[str]) -> Detail:
    """Those that the model does not read are named too, since they may be why it was wrong."""
    here = areas.index(request.area) if request.area in areas else None
    read, texts = [], []
    for one in list_events(
        request.history.session, inputs.events, areas, request.slot, request.issued_at, request.stop
    ):
        if one.area in (None, request.area, *neighbours) or (one.event and here in one.event.nearby):
            where = "citywide" if one.area is None else "there" if one.area == request.area else "nearby"
            unlearnt = ", of a kind that it has not learnt" * bool(inputs.events and not one.event)
            texts.append(f"{one.name} ({when(one.start)}, {where}{unlearnt})")
            read += [one.name] * bool(one.event)
    if not inputs.events:
        return Detail(not_read(request, "events") + f" It knows nothing of {listing(texts)}." * bool(texts))
    if not texts:
        return Detail("None is known there or nearby around that time.")
    return Detail(f"{listing(texts)}.", listing([*dict.fromkeys(read)]) or None)


def signals(request: Request, inputs: Inputs, past: Panel, area: int) -> Detail:
    """The value for the slot where that was known ahead, and else the latest."""
    assert past.signals is not None
    origin, texts = len(past.counts) - request.horizon, []
    for index, name in enumerate(inputs.signals):
        values, row, time = past.signals[:, [area], index], origin - 1, "last"
        if name in inputs.signals_ahead and past.signals_ahead is not None:
            ahead = past.signals_ahead[:, [area], inputs.signals_ahead.index(name)]
            if not np.isnan(ahead[-1, 0]):
                values, row, time = ahead, len(ahead) - 1, "in the slot"
        usual = as_usual(values, past, slice(recent_rows(past, origin).start, row + 1))
        value = f"{time} {values[row, 0]:.4g}, usually {usual[row, 0]:.4g}"
        texts.append(f"{name}: {'unknown' if np.isnan(values[row, 0]) else value}.")
    return Detail(" ".join(texts), f"the signal {next(iter(inputs.signals))}" if len(texts) == 1 else None)


def not_read(request: Request, table: str | None = None) -> str:
    is_lacking = table is not None and table not in request.history.session.manifest.tables
    return f"Not read by {request.model.name}." + f" The workspace has no {table}." * is_lacking


def _duration(span: timedelta) -> str:
    count, unit = (round(span / DAY, 1), "day") if span >= DAY else (round(span / _HOUR, 1), "hour")
    return f"{count:g} {unit}{'s' * (count != 1)}"
