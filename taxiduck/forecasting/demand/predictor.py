"""A trained model in memory, at work on a workspace's history."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from taxiduck.forecasting.data.history import DAY, History, rows_of
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.forecasting.demand import totals
from taxiduck.forecasting.demand.totals import WHEN_FORECASTING, WHEN_TRAINING, PastErrors
from taxiduck.models.base import Floats, Forecaster, Panel, PastForecast, known_slots
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS
from taxiduck.progress import progress_bar
from taxiduck.workspace import literal
from taxiduck.workspace.files import unique_token

if TYPE_CHECKING:
    from taxiduck.models.error_correlation import ErrorCorrelation

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 500_000
_PANEL_CELLS = 8_000_000
_CORRELATION_ISSUES, _CORRELATION_ROWS = 24, 3_000_000

_Groups = Sequence[slice | list[int]]
"""The positions of each group's areas."""
_CITY: _Groups = (slice(None),)


@dataclass(frozen=True)
class Predictor:
    name: str
    model: Forecaster[Any]
    areas: list[str]
    inputs: Inputs
    history: History

    @property
    def lead(self) -> int:
        """The row of a `panel` that is its first issue."""
        return self.model.history_slots(self.history.slots_per_day)

    def panel(self, first_issue: datetime, known_until: datetime, stop: datetime) -> Panel:
        start = first_issue - self.lead * self.history.step
        since = min(start, max(start - LOOKBACK_DAYS * DAY, self._first_slot))
        model = self.model
        return self.history.panel(
            self.areas, start, known_until, stop, model.features, since, self.inputs, model.adjusted
        )

    @cached_property
    def _first_slot(self) -> datetime:
        return self.history.span()[0]

    def query(self, start: datetime, stop: datetime, horizon: int, quantiles: bool = True) -> str:
        """The forecasts issued at each slot from `start` up to `stop`, as `DemandModel.forecasts` gives them."""
        table = f"predicted_{unique_token()}"
        session = self.history.session
        for part, rows in enumerate(self._rows(start, stop, horizon, quantiles)):  # DuckDB can spill them to disk
            session.register("predicted_part" if part else table, rows)
            if part:
                session.execute(f"INSERT INTO {table} FROM predicted_part")
        return f"""
            SELECT
                issued_at, area::VARCHAR AS area, slot, horizon, mean::DOUBLE AS forecast, median::DOUBLE AS median,
                p10::DOUBLE AS p10, p90::DOUBLE AS p90, dispersion::DOUBLE AS dispersion
            FROM staging.forecast_steps({literal(start)}, {literal(stop)}, {horizon})
            JOIN {table} USING (issued_at, horizon)
        """

    def _rows(self, start: datetime, stop: datetime, horizon: int, quantiles: bool) -> Iterator[pl.DataFrame]:
        step, lead = self.history.step, self.lead
        total, missing = (stop - start) // step, Counter[str]()
        with progress_bar(total, self.name) as bar:
            for first, panel, count in self._parts(start, total, horizon):
                origins = range(lead, lead + count)
                known_before = np.concatenate([[0], np.cumsum(known_slots(panel.counts))])
                informed = known_before[origins] > known_before[:count]
                issues = pl.datetime_range(first, first + (count - 1) * step, step, eager=True)
                if quantiles:
                    arrays = vars(self.model.predict(panel, origins, horizon))
                else:
                    mean, dispersion = self.model.predict_moments(panel, origins, horizon)
                    arrays = {"mean": mean, "dispersion": dispersion}
                rows = _as_rows(arrays, issues, self.areas)
                yield rows.filter(
                    pl.col("issued_at").is_in(issues.filter(informed).implode()), pl.col("mean").is_finite()
                )
                missing.update(self.inputs.missing(panel, origins))
                bar.update(count)
        for name, count in (+missing).items():
            times = "at the time of issue" if total == 1 else f"at {count:,} of {total:,} times of issue"
            log.info("%s was trained with %s, and does without %s, for want of recent data.", self.name, name, times)

    def samples(self, start: datetime, stop: datetime, horizon: int, paths: int, seed: int) -> Iterator[pl.DataFrame]:
        """Paths drawn from the model at each slot from `start` up to `stop`, in parts."""
        step, lead, seeds = self.history.step, self.lead, np.random.default_rng(seed)
        correlation = None if self.model.can_sample else self._error_correlation(start, horizon)
        for first, panel, count in self._parts(start, (stop - start) // step, horizon):
            origins = range(lead, lead + count)
            if correlation is None:
                drawn = self.model.sample(panel, origins, horizon, paths, int(seeds.integers(2**63)))
            else:
                forecasts = zip(*self._moments(panel, origins, horizon), strict=True)
                drawn = np.stack([correlation.draw(*forecast, paths, seeds) for forecast in forecasts])
            origin, path, ahead, area = np.indices(drawn.shape, dtype=np.int32).reshape(4, -1)
            issues = pl.datetime_range(first, first + (count - 1) * step, step, eager=True)
            columns = {"scenario": path + 1, "horizon": ahead + 1, "pickups": drawn.ravel()}
            areas = pl.Series(self.areas, dtype=pl.Enum(self.areas)).gather(area)
            yield pl.DataFrame({"issued_at": issues.gather(origin), "area": areas, **columns})

    def _error_correlation(self, now: datetime, horizon: int) -> ErrorCorrelation:
        """From backtests over the weeks before `now`."""
        from taxiduck.models.error_correlation import ErrorCorrelation  # brings SciPy's optimiser

        history, day = self.history, self.history.slots_per_day
        horizon, end = min(max(horizon, day), 7 * day), history.number(now)
        first = max(end - WHEN_TRAINING.window(day), history.number(self._first_slot) + 2 * day)
        count = min(_CORRELATION_ISSUES, max(2, _CORRELATION_ROWS // (horizon * len(self.areas))))
        past = [one for _, one in self.backtests(first, end, max(1, (end - first) / count), horizon)]
        return ErrorCorrelation.fit(past, len(self.areas), day, days=min(2 * len(past), (end - first) / day))

    def _moments(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        mean, dispersion = self.model.predict_moments(panel, origins, horizon)
        return mean, np.zeros_like(mean) if dispersion is None else dispersion

    def _parts(self, start: datetime, total: int, horizon: int) -> Iterator[tuple[datetime, Panel, int]]:
        """Each part's first issue, panel and number of issues. Reading the history is slow, so parts share a read."""
        step, lead = self.history.step, self.lead
        per_read = max(1, _PANEL_CELLS // len(self.areas))
        per_part = max(1, _ROWS_AT_ONCE // (horizon * len(self.areas)))
        for read in range(0, total, per_read):
            issues = min(per_read, total - read)
            first, last = start + read * step, start + (read + issues - 1) * step
            panel = self.panel(first, last, last + horizon * step)
            for done in range(0, issues, per_part):
                count = min(per_part, issues - done)
                yield first + done * step, rows_of(panel, done, done + lead + count + horizon - 1), count

    def errors_in_training(self, start: datetime, stop: datetime) -> PastErrors:
        """Errors of the city's totals towards the end of the training period. They are saved with the model."""
        return self._errors_in_training(start, stop, _CITY)[0]

    def spreads(
        self, in_training: PastErrors, trained_until: datetime, start: datetime, stop: datetime, horizon: int
    ) -> pl.DataFrame:
        """The spreads of the city's totals, for each horizon and each issue from `start` up to `stop`."""
        return self._spreads(_CITY, [in_training], trained_until, start, stop, horizon)[0]

    def group_spreads(
        self,
        names: Mapping[str, str],
        trained: tuple[datetime, datetime],
        start: datetime,
        stop: datetime,
        horizon: int,
    ) -> pl.DataFrame:
        """The same with a `name`, for the areas that share one. No errors of theirs were saved, so it backtests."""
        members: dict[str | None, list[int]] = {}
        for position, area in enumerate(self.areas):
            members.setdefault(names.get(area), []).append(position)
        groups = list(members.values())
        spreads = self._spreads(groups, self._errors_in_training(*trained, groups), trained[1], start, stop, horizon)
        named = zip(members, spreads, strict=True)
        return pl.concat(rows.with_columns(name=pl.lit(name, pl.String)) for name, rows in named)

    def _errors_in_training(self, start: datetime, stop: datetime, groups: _Groups) -> list[PastErrors]:
        day, first, end = self.history.slots_per_day, self.history.number(start), self.history.number(stop)
        # The first days have too little behind them to be like later ones.
        first = max(first + min(7 * day, (end - first) // 3), end - WHEN_TRAINING.window(day))
        every = max(1, day / 3, (end - first) / WHEN_TRAINING.count(day, len(self.areas)))
        return self._errors(groups, first, end, every, totals.reach(day))

    def _spreads(
        self,
        groups: _Groups,
        past: list[PastErrors],
        trained_until: datetime,
        start: datetime,
        stop: datetime,
        horizon: int,
    ) -> list[pl.DataFrame]:
        """For each group, from its errors in training, `past`, and from those since."""
        day, until = self.history.slots_per_day, self.history.number(trained_until)
        issues, window = range(self.history.number(start), self.history.number(stop)), WHEN_FORECASTING.window(day)
        if count := WHEN_FORECASTING.count(day, len(self.areas)):
            first, end = max(until, issues[0] // day * day - window), issues[-1] // day * day
            furthest = min(totals.reach(day), totals.like_horizons(horizon - 1).stop)
            since = self._errors(groups, first, end, window / count, furthest)
            past = [PastErrors.joined(both) for both in zip(past, since, strict=True)]
        issue, ahead = np.indices((len(issues), horizon), dtype=np.int32).reshape(2, -1)
        times = pl.datetime_range(start, stop, self.history.step, eager=True).gather(issue)
        steps = {"issued_at": times, "horizon": ahead + 1}
        return [
            pl.DataFrame({**steps, "slot_spread": by_slot.ravel(), "day_spread": by_day.ravel()}, nan_to_null=True)
            for by_slot, by_day in (totals.spreads(errors, until, issues, horizon, day) for errors in past)
        ]

    def _errors(self, groups: _Groups, first: int, end: int, every: float, horizon: int) -> list[PastErrors]:
        day = self.history.slots_per_day
        errors = [[PastErrors.none(day)] for _ in groups]
        for issue, past in self.backtests(first, end, every, horizon):
            for of_group, areas in zip(errors, groups, strict=True):
                of_group.append(PastErrors.of(issue, PastForecast(*(array[:, areas] for array in past)), day, every))
        return [PastErrors.joined(of_group) for of_group in errors]

    def backtests(self, first: int, end: int, every: float, horizon: int) -> Iterator[tuple[int, PastForecast]]:
        """Forecasts at scattered issues from slot `first` on. They end by slot `end`, and know nothing from then on."""
        issues, time, lead = totals.scattered(first, end, every).tolist(), self.history.time, self.lead
        per_read = max(1, int(_PANEL_CELLS / len(self.areas) / every))
        for done in range(0, len(issues), per_read):
            some = issues[done : done + per_read]
            stop = time(min(end, some[-1] + horizon))
            panel = self.panel(time(some[0]), stop, stop)
            for issue in some:
                rows = rows_of(panel, issue - panel.first_slot - lead, issue - panel.first_slot + horizon)
                if known_slots(rows.counts[lead - 1 : lead]).all():
                    means, dispersions = self._moments(rows, range(lead, lead + 1), len(rows.counts) - lead)
                    yield issue, PastForecast(means[0], dispersions[0], rows.counts[lead:])


def _as_rows(arrays: dict[str, Any], issues: pl.Series, areas: list[str]) -> pl.DataFrame:
    origin, step_ahead, area = np.indices(arrays["mean"].shape, dtype=np.int32).reshape(3, -1)
    return pl.DataFrame(
        {
            "issued_at": issues.gather(origin),
            "horizon": step_ahead + 1,
            "area": pl.Series(areas).gather(area),
            **dict.fromkeys(["median", "p10", "p90", "dispersion"]),
            **{name: values.ravel() for name, values in arrays.items() if values is not None},
        }
    )
