"""The parts of one forecast: from the model's own answers, or from a baseline's formula."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from taxiduck.areas.names import area_label
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import DAY, when
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.forecasting.demand.baselines import Baseline
from taxiduck.forecasting.demand.predicting import PredictingModel
from taxiduck.forecasting.explaining import details
from taxiduck.forecasting.explaining.details import Detail
from taxiduck.forecasting.explaining.request import Request
from taxiduck.models import HISTORICAL_AVERAGE, attribution
from taxiduck.models.attribution import CALENDAR, EVENTS, RECENT_DAYS, SIGNALS, USUAL, WEATHER_PART
from taxiduck.models.base import Panel, known_slots
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS
from taxiduck.workspace import literal

THERE, NEARBY, ELSEWHERE = (f"recent demand {where}" for where in ("there", "nearby", "elsewhere"))


class Part(NamedTuple):
    amount: float
    detail: Detail


def split(request: Request) -> dict[str, Part]:
    """They add up to what the model forecasts from the data as it is now."""
    query = f"SELECT neighbour FROM neighbours WHERE area = {literal(request.area)} ORDER BY neighbour"
    neighbours = [area for (area,) in request.history.session.rows(query)]
    if isinstance(request.model, Baseline):
        return _of_baseline(request, request.model, neighbours)
    return _of_model(request, request.model, neighbours)


def _of_model(request: Request, model: PredictingModel, neighbours: list[str]) -> dict[str, Part]:
    history, at = request.history, request.issued_at
    predictor = next((fitted.predictor for fitted, *_ in model.fitted(history, at, at + history.step)), None)
    if predictor is None:
        raise _no_forecast(request)
    areas, inputs = predictor.areas, predictor.inputs
    if request.area not in areas:
        raise TaxiduckError(
            f"{model.name} does not forecast {request.place}, which had too few {history.noun} when it was trained."
        )
    panel = predictor.panel(at, at, request.stop)
    if not known_slots(panel.counts[: predictor.lead]).any():
        raise _no_forecast(request)
    past = _past(request, areas, replace(inputs, weather_ahead=False), predictor.lead)
    past = replace(past, weather_reports=panel.weather_reports)

    here = areas.index(request.area)
    others = [index for index in range(len(areas)) if index != here]
    nearby = [index for index in others if areas[index] in neighbours]
    groups = {THERE: [here], NEARBY: nearby or others}
    whose = {NEARBY: "All other areas, since it has no known neighbours. "}
    if nearby:
        groups[ELSEWHERE] = sorted(set(others) - set(nearby))
        named = [area_label(areas[index], request.names.get(areas[index])).removeprefix("area ") for index in nearby]
        whose = {NEARBY: f"{details.listing(named)}. "}
    found = attribution.attribute(predictor.model, panel, past, request.horizon, here, groups)
    if not np.isfinite([*found.parts.values()]).all():
        raise _no_forecast(request)

    real = past.counts[attribution.recent_rows(past, history.number(at) - past.first_slot)]
    said = {USUAL: _ordinary_slot(request)}
    for name, group in groups.items():
        text = details.recent_demand(request, real[:, group], found.usual[:, group], found.expected[:, group])
        said[name] = Detail(whose.get(name, "") + text if group else "There are no other areas.")
    said |= {
        CALENDAR: details.calendar(request, inputs),
        WEATHER_PART: details.weather(request, inputs, panel),
        EVENTS: details.events(request, inputs, areas, neighbours),
    }
    if inputs.signals:
        said[SIGNALS] = details.signals(request, inputs, past, here)
    return {name: Part(found.parts.get(name, 0), detail) for name, detail in said.items()}


def _of_baseline(request: Request, model: Baseline, neighbours: list[str]) -> dict[str, Part]:
    """One that repeats a recent count is that slot's usual count, plus how far the count was from it."""
    history, at, area = request.history, request.issued_at, request.area
    forecast = history.session.value(f"""
        SELECT forecast FROM ({model.forecasts(history, at, at + history.step, request.horizon)})
        WHERE area = {literal(area)} AND slot = {literal(request.slot)}
    """)
    if forecast is None:
        raise _no_forecast(request)
    repeated = {
        "last-slot": history.slots(at - 7 * DAY, at)[-1],
        "last-week": request.slot - ((request.slot - at) // (7 * DAY) + 1) * 7 * DAY,
    }.get(model.kind)
    unread = Part(0, Detail(details.not_read(request)))
    whole = "The mean of the same slot in the last five weeks." if model.kind == HISTORICAL_AVERAGE else "All of it."
    usual, there = Part(forecast, Detail(whole)), unread
    if repeated:
        # Other areas show which earlier days were odd.
        areas = [*dict.fromkeys([area, *history.busy_areas(at - LOOKBACK_DAYS * DAY, at, 0)])]
        past = _past(request, areas, Inputs(), 0)
        recent = attribution.recent_rows(past, history.number(at) - past.first_slot)
        level = float(attribution.as_usual(past.counts, past, recent)[history.number(repeated) - past.first_slot, 0])
        usual = Part(level, Detail(f"What was usual for {when(repeated)}, the slot that {model.name} repeats."))
        text = f"That slot had {details.number(forecast)} against a usual {details.number(level)}."
        there = Part(forecast - level, Detail(text))
    events = Part(0, details.events(request, Inputs(), [area], neighbours))
    return {USUAL: usual, THERE: there, NEARBY: unread, CALENDAR: unread, WEATHER_PART: unread, EVENTS: events}


def _past(request: Request, areas: list[str], inputs: Inputs, lead: int) -> Panel:
    """Far enough back for a forecast from the start of the recent week, and for its features."""
    history, at = request.history, request.issued_at
    start = at - RECENT_DAYS * DAY - lead * history.step
    since = min(start, max(start - LOOKBACK_DAYS * DAY, history.span()[0]))
    return history.panel(areas, since, at, request.stop, (), since, inputs)


def _ordinary_slot(request: Request) -> Detail:
    time = f" at {request.slot:%H:%M}" * (request.history.step < DAY)
    return Detail(f"An ordinary {request.slot:%A}{time}, after an ordinary week.")


def _no_forecast(request: Request) -> TaxiduckError:
    return TaxiduckError(
        f"{request.model.name} has no forecast for {request.place} at {when(request.slot)}, since the counts that it "
        f"needs before {when(request.issued_at)} are unknown. {request.history.extent()}"
    )
