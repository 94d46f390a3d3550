"""Splits one forecast among its inputs, by asking the model again with some of them made ordinary.

It needs only the `Forecaster` contract. There are three steps, and their results add up to the forecast.

1. The usual level is the forecast after a week of usual demand, with no holiday, usual weather and no event.
2. The causes, such as a holiday, are put back. Each brings along what the model says it did to that week's demand, so
   the slow morning of a holiday is put down to the holiday.
3. The week's real demand is put back: the area's own, its neighbours' and the other areas'.

Steps 2 and 3 each share their change by exact Shapley values. Together these are the asymmetric Shapley values for an
order in which causes come before the demand that they move.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .base import Floats, Forecaster, Ints, Panel, known_slots
from .effects.weather_inputs import USUAL_DAYS
from .features.channels import WEATHER
from .features.seasonal_means import with_features

RECENT_DAYS = 7
USUAL, CALENDAR, WEATHER_PART, EVENTS, SIGNALS = "usual level", "calendar", "weather", "events", "signals"
_FALLS = [WEATHER.index("precipitation"), WEATHER.index("snow")]

_Fields = dict[str, Any]


class Attribution(NamedTuple):
    parts: dict[str, float]
    """A cause is absent if the panel has no such input."""
    usual: Floats  # [recent slots, areas]
    expected: Floats  # the same, with what the causes did


def shapley_values(players: Sequence[str], value: Callable[[frozenset[str]], float]) -> dict[str, float]:
    """Each player's mean gain over all the orders in which they can join. One that never changes `value` gets 0."""
    value, count = cache(value), len(players)
    return {
        player: math.fsum(
            (value(frozenset((*before, player))) - value(frozenset(before))) / (count * math.comb(count - 1, size))
            for size in range(count)
            for before in combinations([other for other in players if other != player], size)
        )
        for player in players
    }


def attribute(
    model: Forecaster[Any], panel: Panel, past: Panel, horizon: int, area: int, groups: Mapping[str, Sequence[int]]
) -> Attribution:
    """The parts of the forecast that `panel` gives for one area, `horizon` steps from its first origin.

    `past` has the same inputs and no features. It ends where `panel` does, and reaches back over the history of the
    recent week's features. `groups` names the sets of areas among which recent demand is split, and holds every area.
    """
    lead = model.history_slots(panel.slots_per_day)
    origin = panel.first_slot + lead - past.first_slot
    counterfactuals = _Counterfactuals(model, past, origin)

    def forecast(inputs: Panel) -> float:
        return float(model.predict_moments(inputs, range(lead, lead + 1), horizon)[0][0, -1, area])

    @cache
    def with_causes(causes: frozenset[str]) -> Panel:
        return counterfactuals.for_model(counterfactuals.given(causes), origin)

    expected = with_causes(frozenset(counterfactuals.causes))

    def with_demand(names: frozenset[str]) -> float:
        is_real = np.isin(np.arange(panel.counts.shape[1]), [one for name in names for one in groups[name]])
        return forecast(_mixed(panel, expected, is_real) if names else expected)

    parts = {USUAL: forecast(with_causes(frozenset()))}
    parts |= shapley_values(counterfactuals.causes, lambda causes: forecast(with_causes(causes)))
    parts |= shapley_values([*groups], with_demand)
    return Attribution(
        parts,
        *(counterfactuals.given(causes).counts[counterfactuals.recent] for causes in ((), counterfactuals.causes)),
    )


def recent_rows(past: Panel, origin: int) -> slice:
    """The week before the origin, less the data's first day, for which nothing can be called usual."""
    second_day = int(known_slots(past.counts).argmax()) + past.slots_per_day
    return slice(min(origin, max(origin - RECENT_DAYS * past.slots_per_day, second_day)), origin)


def as_usual(values: Floats, past: Panel, recent: slice) -> Floats:
    """[slots, areas]: with each recent value replaced by the mean of its slot in earlier weeks, or else earlier days.

    An unknown value stays unknown, so that a gap is no part's doing.
    """
    means = with_features(replace(past, counts=values), ("weekly_level", "monthly_level"), recent.start).features
    usual, real = values.copy(), values[recent]
    for mean in means["monthly_level"][: len(real)], means["weekly_level"][: len(real)]:
        usual[recent] = np.where(np.isnan(mean + real), usual[recent], mean)
    return usual


def usual_weather(slots: Ints, values: Floats, origin: int, day: int) -> Floats:
    """[slots of a day, WEATHER]: dry, and as warm and windy as that time of day was in the weeks before the origin."""
    known = ~np.isnan(values) & ((slots >= origin - USUAL_DAYS * day) & (slots < origin))[:, None]
    sums, counts = np.zeros((2, day, len(WEATHER)), np.float32)
    np.add.at(sums, slots % day, np.where(known, values, 0))
    np.add.at(counts, slots % day, known)
    usual: Floats = _ratio(sums, counts, np.nan)
    usual[:, _FALLS] = 0
    return usual


class _Counterfactuals:
    """The past as it would have been with only some of the causes, and nothing else to disturb it."""

    def __init__(self, model: Forecaster[Any], past: Panel, origin: int) -> None:
        self.model, self.past, self.recent = model, past, recent_rows(past, origin)
        self.without = _ordinary_inputs(past, self.recent)
        self.causes = [*self.without]
        self.factors = {cause: self._divided_out(cause) for cause in (EVENTS, SIGNALS) if cause in self.without}
        self.counts = as_usual(reduce(np.divide, self.factors.values(), past.counts), past, self.recent)
        self.dropoffs = None if past.dropoffs is None else as_usual(past.dropoffs, past, self.recent)
        self.factors |= self._in_hindsight()

    def given(self, causes: Collection[str]) -> Panel:
        absent = {
            name: one for cause in self.causes if cause not in causes for name, one in self.without[cause].items()
        }
        counts, dropoffs = self.counts, self.dropoffs
        for cause, factor in self.factors.items():
            if cause in causes:
                counts = counts * factor
                # A crowd leaves an event at one time and comes at another, but a holiday slows both ends of a trip.
                if dropoffs is not None and cause in (CALENDAR, WEATHER_PART):
                    dropoffs = dropoffs * factor
        return replace(self.past, counts=counts, dropoffs=dropoffs, **absent)

    def for_model(self, past: Panel, origin: int) -> Panel:
        first = origin - self.model.history_slots(past.slots_per_day)
        return with_features(past, self.model.features, first, of=self.model.adjusted(past))

    def _divided_out(self, cause: str) -> Floats:
        """[slots, areas]: the factor by which the model corrects past demand for this cause."""
        ones = replace(self.past, counts=np.ones_like(self.past.counts))
        without = replace(ones, **self.without[cause])
        return _ratio(self.model.adjusted(without).counts, self.model.adjusted(ones).counts, 1)

    def _in_hindsight(self) -> dict[str, Floats]:
        """What holidays and weather did to the recent week: its forecast with each, over that without."""
        past, recent, factors = self.past, self.recent, {}
        had_holiday = any(getattr(past, name)[recent].any() for name in self.without.get(CALENDAR, ()))
        causes = [CALENDAR] * had_holiday + [WEATHER_PART] * (past.weather_reports is not None)
        if not causes or recent.start == recent.stop:
            return {}
        lead = self.model.history_slots(past.slots_per_day)

        def week(given: Collection[str]) -> Floats:
            panel = self.given(given)
            if panel.weather_reports is not None:
                panel = replace(panel, weather_reports=panel.weather_reports.in_advance())
            panel = self.for_model(panel, recent.start)
            return self.model.predict_moments(panel, range(lead, lead + 1), recent.stop - recent.start)[0][0]

        ordinary = week(())
        for cause in causes:
            factors[cause] = np.ones_like(past.counts)
            factors[cause][recent] = _ratio(week([cause]), ordinary, 1)
        return factors


def _ordinary_inputs(past: Panel, recent: slice) -> dict[str, _Fields]:
    """For each cause, the panel's fields without it. Earlier weeks keep their holidays and weather."""
    day, slots = past.slots_per_day, past.first_slot + np.arange(len(past.counts))
    first, origin = past.first_slot + recent.start, past.first_slot + recent.stop

    def cleared(values: Any) -> Any:
        values = values.copy()
        values[recent.start :] = 0
        return values

    def dry(of: Ints, values: Floats) -> Floats:
        usual = usual_weather(of, values, origin, day)[of % day]
        return np.where((of >= first)[:, None] & ~np.isnan(values + usual), usual, values)

    fields: dict[str, _Fields] = {CALENDAR: {}, WEATHER_PART: {}, EVENTS: {}, SIGNALS: {}}
    for name in "holidays", "nearest_holiday":
        if (values := getattr(past, name)) is not None and values[recent.start :].any():
            fields[CALENDAR][name] = cleared(values)
    if past.weather is not None:
        fields[WEATHER_PART]["weather"] = dry(slots, past.weather)
    if past.conditions is not None:
        fields[WEATHER_PART]["conditions"] = cleared(past.conditions) + 0 * past.conditions  # NaN stays
    if (reports := past.weather_reports) is not None:
        fields[WEATHER_PART]["weather_reports"] = replace(reports, values=dry(reports.slots, reports.values))
    if past.events:
        fields[EVENTS]["events"] = ()
    if past.signals is not None:
        columns = [as_usual(values, past, recent) for values in np.moveaxis(past.signals, -1, 0)]
        fields[SIGNALS]["signals"] = np.stack(columns, axis=-1)
    if past.signals_ahead is not None:
        fields[SIGNALS]["signals_ahead"] = np.full_like(past.signals_ahead, np.nan)
    return {cause: changed for cause, changed in fields.items() if changed}


def _mixed(real: Panel, expected: Panel, is_real: np.ndarray) -> Panel:
    """Some areas' real demand, with the means that are made of it, beside the others' expected demand."""
    demand: _Fields = {
        name: np.where(is_real, getattr(real, name), getattr(expected, name))
        for name in ("counts", "dropoffs")
        if getattr(real, name) is not None
    }
    features = {name: np.where(is_real, values, expected.features[name]) for name, values in real.features.items()}
    return replace(real, **demand, features=features)


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    defined = (bottom > 0) & ~np.isnan(top)
    ratio: Floats = np.divide(top, bottom, out=np.full_like(top, otherwise), where=defined)
    return ratio
