"""The demand that a model learns from or is scored on, and its form as arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.ahead import list_events, load_signals_ahead, load_weather_reports
from taxiduck.forecasting.data.inputs import Inputs, load_holidays, load_nearest_holiday, load_signals, load_weather
from taxiduck.models import DROPOFFS, PICKUPS, TARGET_NOUNS
from taxiduck.models.base import A_MONDAY, Floats, Panel
from taxiduck.models.features.seasonal_means import with_features
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import numpy_batches
from taxiduck.workspace.times import floor_to, format_duration, wall_clock

DAY = timedelta(days=1)
HELD_BACK = timedelta(days=14)
"""What `train` keeps from a model by default, and so what `evaluate` scores by default."""
FURTHEST = timedelta(days=35)


def when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def ceil_to(moment: datetime, step: timedelta) -> datetime:
    return floor_to(moment + step - timedelta.resolution, step)


def check_target(target: str) -> str:
    if target not in (PICKUPS, DROPOFFS):
        raise UsageError(f"--target is {PICKUPS} or {DROPOFFS}, not {target!r}.")
    return target


def check_horizon(horizon: int, step: timedelta) -> int:
    if not isinstance(horizon, int) or not 1 <= horizon <= FURTHEST // step:
        raise UsageError(
            f"The horizon must be from 1 to {FURTHEST // step} steps of {format_duration(step)}, "
            f"which is {FURTHEST.days} days, not {horizon!r}."
        )
    return horizon


def rows_of(panel: Panel, first: int, stop: int) -> Panel:
    """Those rows, without a copy."""
    arrays: dict[str, Any] = {
        name: rows[first:stop] for name, rows in vars(panel).items() if isinstance(rows, np.ndarray)
    }
    features = {name: rows[first:stop] for name, rows in panel.features.items()}
    return replace(panel, **arrays, features=features, first_slot=panel.first_slot + first)


def summed_services(session: Session) -> tuple[str, ...]:
    """The services that `demand` adds up at present."""
    return _services(session, "in_demand(service)")


def _services(session: Session, condition: str = "true") -> tuple[str, ...]:
    query = f"SELECT DISTINCT service FROM stored.coverage WHERE service IS NOT NULL AND {condition} ORDER BY service"
    return tuple(service for (service,) in session.rows(query))


@dataclass(frozen=True)
class History:
    """The `demand` view, or one service's own demand."""

    session: Session
    service: str | None
    """The argument of `demand_of`: None for the `demand` view."""
    services: tuple[str, ...]
    weather_in_hindsight: bool = False
    """Whether a model is given the observed weather as its forecast."""
    target: str = PICKUPS
    """The column that is forecast. For drop-offs the two change places: a panel's `dropoffs` are then the pickups."""

    @classmethod
    def of(cls, session: Session, service: str | None = None, target: str = PICKUPS) -> History:
        summed = summed_services(session)
        if service is None or summed == (service,):
            return cls(session, None, summed, target=check_target(target))
        known = _services(session)
        if service not in known:
            raise TaxiduckError(
                f"There is no data for the service {service!r}. There is: {', '.join(known) or 'none'}."
            )
        return cls(session, service, (service,), target=check_target(target))

    @property
    def label(self) -> str:
        return "+".join(self.services)

    @property
    def noun(self) -> str:
        """The target, for messages."""
        return TARGET_NOUNS[self.target]

    @property
    def actuals(self) -> str:
        """SQL for the known counts of the target: area, slot and actual."""
        counts = f"SELECT area, slot, {self.target} AS actual FROM demand_of({literal(self.service)})"
        return f"({counts} WHERE actual IS NOT NULL)"

    @property
    def step(self) -> timedelta:
        return self.session.layout.step

    @property
    def slots_per_day(self) -> int:
        return DAY // self.step

    def span(self) -> tuple[datetime, datetime]:
        """The first covered slot, and the end of the last."""
        [(first, last)] = self.session.rows(f"SELECT min(slot), max(slot) FROM {self._covered}")
        if first is None and self.target != PICKUPS:
            replace(self, target=PICKUPS).span()  # with no data at all, that is the thing to say
            raise TaxiduckError(
                f"There are no drop-offs in the data of {self.label}. They need trips with the time and place of "
                "their end, or counts with a dropoffs column. Flows have no time of arrival."
            )
        if first is None and self.services:
            raise TaxiduckError(
                f"`demand` is empty, since {' and '.join(self.services)} cover no slot together. "
                "Name one with --service, or set `services` in taxiduck.toml."
            )
        if first is None:
            raise TaxiduckError("There is no demand in this workspace yet. Add trip files with `taxiduck ingest`.")
        return first, last + self.step

    def present(self) -> datetime:
        """The time on the wall if the data is live, and otherwise the data's last slot."""
        end, now = self.span()[1], wall_clock(self.session.layout.timezone)
        return now if abs(now - end) < DAY else end - self.step

    def extent(self) -> str:
        """A sentence for messages."""
        first, end = self.span()
        return f"The data runs from {when(first)} up to {when(end)}; `taxiduck status` shows any gaps."

    def slots(self, start: datetime, stop: datetime) -> pl.Series:
        """The covered slots of a period, in order."""
        query = f"SELECT slot FROM {self._covered} WHERE slot >= {literal(start)} AND slot < {literal(stop)} ORDER BY 1"
        return self.session.frame(query)["slot"]

    def busy_areas(self, start: datetime, stop: datetime, min_daily: float) -> list[str]:
        """The areas with any of the target in a period, and at least `min_daily` a day."""
        arguments = self.arguments(start, stop, min_daily)
        return [area for (area,) in self.session.rows(f"FROM staging.busy_areas({arguments}) ORDER BY area")]

    def arguments(self, *between: object) -> str:
        """For a macro that takes the service first and the target last."""
        return f"{', '.join(map(literal, (self.service, *between)))}, of_target := {literal(self.target)}"

    def panel(
        self,
        areas: Sequence[str],
        start: datetime,
        known_until: datetime,
        stop: datetime,
        features: Iterable[str],
        since: datetime,
        inputs: Inputs | None = None,
        adjusted: Callable[[Panel], Panel] = lambda panel: panel,
    ) -> Panel:
        """Arrays for the slots from `start` up to `stop`. Those from `known_until` on are left unknown.

        Features also draw on the history from `since` up to `start`. They are those of the `adjusted` demand.
        """
        inputs = inputs or Inputs()
        counts, dropoffs = self._counts(areas, since, known_until, stop, inputs.dropoffs)
        holidays = load_holidays(inputs.country, since, stop, self.step)
        nearest = load_nearest_holiday(inputs.country, since, stop, self.step)
        panel = Panel(counts, {}, self.slots_per_day, self.number(since), holidays, dropoffs, nearest_holiday=nearest)
        panel = self._with_what_is_known_ahead(panel, areas, inputs, start, known_until)
        panel = with_features(panel, features, (start - since) // self.step, of=adjusted(panel))
        del counts, dropoffs
        period = start, known_until, stop
        weather, conditions = load_weather(self.session, *period) if inputs.weather else (None, None)
        return replace(
            panel,
            weather=weather,
            conditions=conditions,
            signals=load_signals(self.session, inputs.signals, areas, *period) if inputs.signals else None,
        )

    def _with_what_is_known_ahead(
        self, panel: Panel, areas: Sequence[str], inputs: Inputs, start: datetime, known_until: datetime
    ) -> Panel:
        session = self.session
        since, stop = self.time(panel.first_slot), self.time(panel.first_slot + len(panel.counts))
        if inputs.weather_ahead:
            reports = load_weather_reports(session, start, known_until, stop, self.weather_in_hindsight)
            panel = replace(panel, weather_reports=reports)
        if inputs.events:
            listed = list_events(session, inputs.events, areas, since, known_until, stop)
            panel = replace(panel, events=tuple(one.event for one in listed if one.event))
        if inputs.signals_ahead:
            values, notice = load_signals_ahead(session, inputs.signals_ahead, areas, since, known_until, stop)
            panel = replace(panel, signals_ahead=values, signal_notice=notice)
        return panel

    def centres(self, areas: Sequence[str]) -> tuple[tuple[float, float], ...]:
        """Each area's latitude and longitude, or NaN."""
        known = {
            area: (lat, lon)
            for area, lat, lon in self.session.rows("SELECT area, lat, lon FROM areas WHERE lat + lon IS NOT NULL")
        }
        return tuple(known.get(area, (np.nan, np.nan)) for area in areas)

    def number(self, slot: datetime) -> int:
        """The slot as `Panel.first_slot` counts it."""
        return (slot - A_MONDAY) // self.step

    def time(self, number: int) -> datetime:
        return A_MONDAY + number * self.step

    def _counts(
        self, areas: Sequence[str], start: datetime, known_until: datetime, stop: datetime, with_dropoffs: bool
    ) -> tuple[Floats, Floats | None]:
        covered = self.session.frame(f"""
            SELECT slot, coalesce(has_dropoffs, false) AS has_dropoffs FROM {self._covered}
            WHERE slot >= {literal(start)} AND slot < {literal(known_until)}
        """)
        known = (covered["slot"].to_numpy() - np.datetime64(start)) // np.timedelta64(self.step)
        names = ["rate", "other_rate"][: 1 + with_dropoffs]
        arrays = [np.full(((stop - start) // self.step, len(areas)), np.nan, np.float32) for _ in names]
        for array in arrays:
            array[known] = 0
        self.session.register("panel_areas", pl.DataFrame({"area": areas}).with_row_index("position"))
        cells = self.session.sql(f"""
            SELECT
                (epoch(slot - {literal(start)}) / epoch(step()))::INTEGER, position,
                {", ".join(f"coalesce({name}, 0)::FLOAT" for name in names)}
            FROM staging.demand_rates({self.arguments(start, known_until)}) JOIN panel_areas USING (area)
            WHERE {" OR ".join(f"{name} > 0" for name in names)}
        """)
        for rows, columns, *rates in numpy_batches(cells):
            for array, values in zip(arrays, rates, strict=True):
                array[rows, columns] = values
        unknown = self.session.sql(f"""
            SELECT (epoch(slot - {literal(start)}) / epoch(step()))::INTEGER, position, has_pickups::INTEGER
            FROM staging.unknown_demand({literal(self.service)}) JOIN panel_areas USING (area)
            WHERE slot >= {literal(start)} AND slot < {literal(known_until)}
        """)
        for rows, columns, has_pickups in numpy_batches(unknown):
            lacks_target = (has_pickups == 0) | (self.target != PICKUPS)
            arrays[0][rows[lacks_target], columns[lacks_target]] = np.nan
            if with_dropoffs:
                arrays[1][rows, columns] = np.nan
        if not with_dropoffs:
            return arrays[0], None
        arrays[1][known[~covered["has_dropoffs"].to_numpy()]] = np.nan
        return arrays[0], arrays[1]

    @property
    def _covered(self) -> str:
        condition = f"service IS NOT DISTINCT FROM {literal(self.service)}"
        return f"(FROM staging.covered_slots WHERE {condition}{' AND has_dropoffs' * (self.target != PICKUPS)})"
