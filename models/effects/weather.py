"""What the weather does to the city's demand, as a correction of a forecast that was made without it.

1. A regression turns a slot's weather into one score: the log of what it does to demand.
2. A forecast's score is shrunk towards that of the weather so far, the more so the older the forecast is.
3. Recent demand already shows the recent weather. So for each horizon, demand is regressed on its recent level with
   the scores and without them, and the correction is the difference between the two.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base import Doubles, Floats, Ints, Panel, WeatherReports
from .regression import Regression
from .weather_inputs import noisier, weather_inputs

_LEAD_HOURS = np.array([0, 1, 2, 3, 6, 12, 24, 48, 96, 168, 384])
_LARGEST = 2.0  # of a score or a correction


@dataclass(frozen=True)
class WeatherEffect:
    """The fields' names are keys of saved models. The tables have a row for each of _LEAD_HOURS."""

    coefficients: Floats  # [inputs], of the score
    sensitivity: Floats  # [areas]: the power of the city's factor in each
    trust: Floats  # [leads, 4]: from a constant and the scores of the forecast, last slot and day, to the true score
    correction: Floats  # [leads, 6]: from those, with the true score, and the log level of the last slot and day
    explained: Floats  # [leads]: the correction's variance

    @classmethod
    def fit(cls, panel: Panel, regression: Regression, seed: int) -> WeatherEffect | None:
        """None if the weather has no effect that the data shows."""
        assert panel.weather_reports is not None
        day, slots = panel.slots_per_day, panel.first_slot + np.arange(len(panel.counts))
        observed, exposure = panel.weather_reports.observed(), np.ones((1, 1))
        inputs, _ = weather_inputs(observed.in_advance(), day, slots, slots)
        known = ~np.isnan(inputs[:, 0])
        total = np.where(known, regression.total(panel.counts), np.nan)
        coefficients, _ = regression.fit(total[None], np.nan_to_num(inputs)[None], exposure)
        if not coefficients.any():
            return None
        scores = (inputs @ coefficients).clip(-_LARGEST, _LARGEST)
        by_area = np.broadcast_to(np.nan_to_num(scores)[None, :, None], (*panel.counts.T.shape, 1))
        _, own = regression.fit(np.where(known, panel.counts.T, np.nan), by_area, exposure)
        sensitivity = own[:, 0].clip(-1, 3) if own.any() else np.ones(len(own), np.float32)

        effect = cls(coefficients, sensitivity, *np.empty((3, 0), np.float32))
        recent, (counts, usual) = effect._recent_scores(observed, day, slots), _city_demand(panel)
        levels, random = _recent_levels(counts, usual, day), np.random.default_rng(seed)
        trust, correction, explained = [], [], []
        for hours in _LEAD_HOURS:
            lead = min(int(hours * day / 24), len(slots) - 2)
            origins, targets = slice(1, len(slots) - lead), slice(1 + lead, None)
            forecast = effect._scores(noisier(observed, day, hours, random).in_advance(), day, slots, slots)[0]
            x = np.column_stack([np.ones(len(slots))[targets], forecast[targets], recent[origins]])
            trust.append(_least_squares(x, scores[targets], np.ones(len(x)), day))
            x[:, 1] = scores[targets]
            x = np.column_stack([x, levels[: len(x)]])
            rows = known[targets] & (usual[targets] > 0)
            with_weather, without = (
                _poisson(x[rows] * columns, counts[targets][rows], usual[targets][rows], day)
                for columns in (1, [1, 0, 0, 0, 1, 1])
            )
            correction.append(with_weather - without)
            explained.append(
                ((x[rows] @ correction[-1]) ** 2 * usual[targets][rows]).sum() / (usual[targets][rows].sum() + 1)
            )
        tables = {"trust": trust, "correction": correction, "explained": explained}
        return replace(effect, **{name: np.array(rows, np.float32) for name, rows in tables.items()})

    def log_factor(self, panel: Panel, origins: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """The city's, and the variance that it takes out of the error. Both are zero where no weather is forecast."""
        reports, day = panel.weather_reports, panel.slots_per_day
        assert reports is not None
        scores, leads = self._scores(reports, day, origins, targets)
        if (unreported := np.isnan(scores)).all():
            return np.zeros(len(targets), np.float32), np.zeros(len(targets), np.float32)
        x = np.column_stack([np.ones(len(scores)), np.nan_to_num(scores), self._recent_scores(reports, day, origins)])
        trust = np.where((leads < 0)[:, None], [0, 1, 0, 0], _at(self.trust, np.nan_to_num(leads), day))
        x[:, 1] = (x * trust).sum(1)
        x = np.column_stack([x, _recent_levels(*_city_demand(panel), day)[origins - panel.first_slot - 1]])
        log_factor = (x * _at(self.correction, targets - origins, day)).sum(1).clip(-_LARGEST, _LARGEST)
        explained = _at(self.explained[:, None], targets - origins, day)[:, 0] * trust[:, 1].clip(0, 1)
        return (log_factor * ~unreported).astype(np.float32), (explained * ~unreported).astype(np.float32)

    def _scores(
        self, reports: WeatherReports, day: int, origins: Ints, slots: Ints, look_ahead: bool = True
    ) -> tuple[Floats, Floats]:
        """As reported, or NaN, and the report's lead."""
        inputs, leads = weather_inputs(reports, day, origins, slots, look_ahead)
        return (inputs * self.coefficients).sum(1).clip(-_LARGEST, _LARGEST), leads

    def _recent_scores(self, reports: WeatherReports, day: int, origins: Ints) -> Floats:
        """[origins, 2]: of the last slot and the last day, each slot as it was known when it ended."""
        slots = np.arange(origins.min() - day, origins.max())
        latest = np.full(len(slots), np.nan, np.float32)
        for back in range(1 + day // 8):  # an hour's weather is not yet known when a shorter slot ends
            if (unknown := np.isnan(latest)).any():
                latest[unknown] = self._scores(reports, day, slots[unknown] + 1, slots[unknown] - back, False)[0]
        latest = np.nan_to_num(latest)
        return np.column_stack([latest, _trailing(latest, day) / day])[origins - 1 - slots[0]]


def _city_demand(panel: Panel) -> tuple[Doubles, Doubles]:
    """[slots]: the counts and their usual level, over the areas that have both."""
    weekly, monthly = panel.features["weekly_level"], panel.features["monthly_level"]
    usual = np.where(np.isnan(weekly), monthly, weekly)
    known = ~np.isnan(usual + panel.counts)
    return np.where(known, panel.counts, 0).sum(1, np.float64), np.where(known, usual, 0).sum(1, np.float64)


def _recent_levels(counts: Doubles, usual: Doubles, day: int) -> Doubles:
    """[slots, 2]: the log ratio to the usual level, in each slot and in the day up to it."""
    return np.column_stack(
        [np.log((_trailing(counts, span) + 20) / (_trailing(usual, span) + 20)) for span in (1, day)]
    )


def _trailing(values: Floats | Doubles, slots: int) -> Doubles:
    return np.convolve(values, np.ones(slots))[: len(values)]


def _at(table: Floats, leads: Ints | Floats, day: int) -> Doubles:
    return np.column_stack([np.interp(leads * 24 / day, _LEAD_HOURS, column) for column in table.T])


def _least_squares(x: Doubles, y: Floats | Doubles, weights: Doubles, day: int) -> Doubles:
    """With a penalty worth a few hours of data, which keeps a short history from trusting a coincidence."""
    known = ~np.isnan(x.sum(1) + y)
    x, y, weights = x[known], y[known], weights[known]
    gram = (x.T * weights) @ x
    penalty = np.diagonal(gram) * day / 4 / max(1, len(x)) + 1e-9
    return np.linalg.solve(gram + np.diag(penalty), (x.T * weights) @ y)


def _poisson(x: Doubles, counts: Doubles, exposure: Doubles, day: int) -> Doubles:
    coefficients = np.zeros(x.shape[1])
    for _ in range(5):
        log_factor = (x @ coefficients).clip(-4, 4)
        mean = exposure * np.exp(log_factor)
        coefficients = _least_squares(x, log_factor + (counts / mean - 1).clip(max=3), mean, day)
    return coefficients
