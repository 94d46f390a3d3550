"""What a model reads besides pickups: holidays, drop-offs, weather and signals, each as it was known at the time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.ahead import event_kinds, load_weather_reports, signals_known_ahead
from taxiduck.models.base import A_MONDAY, Floats, Panel, known_slots
from taxiduck.models.features.holiday_names import holiday_codes
from taxiduck.workspace import Session, literal
from taxiduck.workspace.countries import NO_COUNTRY, public_holidays

log = logging.getLogger(__name__)

FAIR_SHARE = 0.5
"""An input is used only if it is known in this share of the training period."""
_FRESH_FOR = timedelta(hours=3)
_MOST_SIGNAL_CELLS = 250_000_000  # a gigabyte
_CELLS_AT_ONCE = 2_000_000
_REMEDIES = {
    "dropoffs": "Ingest trips with drop-off times and places, or counts with a dropoffs column",
    "weather": "Ingest a weather file for that period, or run `taxiduck fetch weather`",
    "signals": "Ingest a table of name, area, slot and value for that period",
}


@dataclass(frozen=True)
class Inputs:
    """Those that a model was trained with. It is given the same ever after, with NaN where one is missing."""

    country: str = NO_COUNTRY
    dropoffs: bool = False
    weather: bool = False
    signals: dict[str, int] = field(default_factory=dict)
    """Each signal's name, and for how many seconds a value stands once it is known."""
    weather_ahead: bool = False
    """Whether it reads weather forecasts. Unlike `weather`, that takes past weather however late it came."""
    events: list[str] = field(default_factory=list)
    """Their kinds."""
    signals_ahead: list[str] = field(default_factory=list)

    def names(self) -> list[str]:
        return [
            *[f"holidays of {self.country}"] * (self.country != NO_COUNTRY),
            *["drop-offs"] * self.dropoffs,
            *["weather"] * (self.weather or self.weather_ahead),
            *(f"the signal {name!r}" for name in self.signals),
            *(f"events of the kind {kind!r}" for kind in self.events),
        ]

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if not getattr(self, name):
                raise TaxiduckError(
                    f"The input {name} was asked for, but the workspace has it for under half of the period to train "
                    f"on. {_REMEDIES[name]}, or leave it out of --set inputs."
                )

    def missing(self, panel: Panel, origins: range) -> dict[str, int]:
        """For each input, how many of these origins lack it in the slot just before, while having its pickups."""
        rows = slice(origins.start - 1, origins.stop - 1)
        arrays = {"drop-offs": panel.dropoffs, "weather": panel.weather}
        if panel.signals is not None:
            arrays |= {f"the signal {name!r}": panel.signals[..., i] for i, name in enumerate(self.signals)}
        counted = known_slots(panel.counts[rows])
        return {
            name: int((np.isnan(values[rows]).all(axis=1) & counted).sum())
            for name, values in arrays.items()
            if values is not None
        }


def choose_inputs(
    session: Session,
    service: str | None,
    areas: Sequence[str],
    start: datetime,
    stop: datetime,
    country: str,
    usable: Collection[str],
    note: Callable[..., None] = log.info,
) -> Inputs:
    """Those of the `usable` kinds that cover a fair share of the period, judged by what was known at its end."""
    slots = session.frame(f"""
        SELECT slot, coalesce(has_dropoffs, false) AS has_dropoffs FROM staging.covered_slots
        WHERE service IS NOT DISTINCT FROM {literal(service)} AND slot >= {literal(start)} AND slot < {literal(stop)}
    """)

    def fair(name: str, share: float) -> bool:
        if share < FAIR_SHARE:
            note("Leaving out %s: known in time for %d%% of the period, which is under half.", name, 100 * share)
        return bool(share >= FAIR_SHARE)

    dropoffs = "dropoffs" in usable and slots["has_dropoffs"].any()
    dropoffs = dropoffs and fair("drop-offs", slots["has_dropoffs"].to_numpy().mean())
    weather = weather_ahead = False
    if "weather" in usable and "weather" in session.manifest.tables:
        rows = (slots["slot"].to_numpy() - np.datetime64(start)) // np.timedelta64(session.layout.step)
        if "ahead" in usable:
            observed = load_weather_reports(session, start, stop, stop).observed().slots
            weather_ahead = bool(
                np.isin(rows + (start - A_MONDAY) // session.layout.step, observed).mean() >= FAIR_SHARE
            )
        share = (~np.isnan(load_weather(session, start, stop, stop)[0][rows])).any(axis=1).mean()
        weather = fair("the latest weather" if weather_ahead else "weather", share)

    signals: dict[str, int] = {}
    if "signals" in usable and "signals" in session.manifest.tables:
        room = _MOST_SIGNAL_CELLS // ((stop - start) // session.layout.step * len(areas))
        for name, covered, period in _signal_coverage(session, areas, slots, stop):
            if not fair(f"the signal {name!r}", covered / len(slots)):
                continue
            if len(signals) < room:
                signals[name] = int(max(2 * period, _FRESH_FOR.total_seconds()))
            else:
                note("Leaving out the signal %r: at this many areas and slots, %d fit in memory.", name, room)
    inputs = Inputs(country if "holidays" in usable else NO_COUNTRY, dropoffs, weather, dict(sorted(signals.items())))
    if "ahead" not in usable:
        return inputs
    return replace(
        inputs,
        weather_ahead=weather_ahead,
        events=event_kinds(session, areas, start, stop) if "events" in session.manifest.tables else [],
        signals_ahead=signals_known_ahead(session, [*signals], stop) if signals else [],
    )


def _signal_coverage(
    session: Session, areas: Sequence[str], slots: pl.DataFrame, stop: datetime
) -> list[tuple[str, int, float]]:
    """Each signal's name, how many of `slots` it has a value for, and its values' usual length in seconds."""
    session.register("training_slots", slots)
    return session.rows(f"""
        WITH periods AS (
            SELECT DISTINCT name, start, stop FROM stored.signals
            SEMI JOIN (FROM staging.signal_areas WHERE area IN (SELECT unnest({literal(list(areas))})))
                USING (source_id, name, place)
            WHERE greatest(known_at, stop + to_seconds(coalesce(latency_seconds, 0))) <= {literal(stop)}
        )
        SELECT name, count(DISTINCT slot) AS covered, coalesce(median(epoch(stop - start)), 0)
        FROM (SELECT *, unnest(range(time_bucket(step(), start), stop, step())) AS slot FROM periods)
        JOIN training_slots USING (slot)
        RIGHT JOIN (SELECT DISTINCT name FROM stored.signals) USING (name)
        GROUP BY name ORDER BY covered DESC, name
    """)


def load_holidays(country: str, start: datetime, stop: datetime, step: timedelta) -> Floats | None:
    """They are known years ahead, so these rows reach past the issue."""
    if country == NO_COUNTRY:
        return None
    days, holidays = _days(start, stop, step), np.array([*_holidays(country, start, stop)], "datetime64[D]")
    return np.stack([np.isin(days + shift, holidays) for shift in (0, 1, -1)], axis=1).astype(np.float32)


def load_nearest_holiday(country: str, start: datetime, stop: datetime, step: timedelta) -> NDArray[np.int16] | None:
    if country == NO_COUNTRY:
        return None
    codes = holiday_codes(_holidays(country, start, stop), country)
    days, of_slot = np.unique(_days(start, stop, step), return_inverse=True)
    return np.array([codes.get(day, 0) for day in days.tolist()], np.int16)[of_slot]


def _holidays(country: str, start: datetime, stop: datetime) -> dict[date, str]:
    return public_holidays(country, range(start.year - 1, stop.year + 2))


def _days(start: datetime, stop: datetime, step: timedelta) -> NDArray[np.datetime64]:
    return np.arange(np.datetime64(start), np.datetime64(stop), np.timedelta64(step)).astype("datetime64[D]")


def load_weather(session: Session, start: datetime, known_until: datetime, stop: datetime) -> tuple[Floats, Floats]:
    """`Panel.weather` and `Panel.conditions`."""
    weather, conditions = np.full((2, (stop - start) // session.layout.step, 4), np.nan, np.float32)
    if "weather" in session.manifest.tables:
        arguments = ", ".join(map(literal, (start, known_until, _FRESH_FOR)))
        known = session.frame(f"FROM staging.weather_as_known({arguments})")
        rows = (known["slot"].to_numpy() - np.datetime64(start)) // np.timedelta64(session.layout.step)
        weather[rows] = known.select("temperature_c", "mm_an_hour", "wind_kmh", "snow").cast(pl.Float32).to_numpy()
        conditions[rows] = known.select("rain", "snow", "fog", "thunder").cast(pl.Float32).to_numpy()
    return weather, conditions


def load_signals(
    session: Session,
    signals: dict[str, int],
    areas: Sequence[str],
    start: datetime,
    known_until: datetime,
    stop: datetime,
) -> Floats:
    step = session.layout.step
    values = np.full(((stop - start) // step, len(areas), len(signals)), np.nan, np.float32)
    if "signals" in session.manifest.tables:
        for index, (name, seconds) in enumerate(signals.items()):
            known = values[: max(0, (known_until - start) // step), :, index]
            _fill_signal(known, session, name, timedelta(seconds=seconds) // step, areas, start)
    return values


def _fill_signal(out: Floats, session: Session, name: str, lasts: int, areas: Sequence[str], start: datetime) -> None:
    """Each row gets the newest value that was known at its slot's end, if that came at most `lasts` rows before."""
    step = session.layout.step
    delay = session.value(f"""
        SELECT max(epoch(greatest(known_at, stop) - start) + coalesce(latency_seconds, 0)) FROM stored.signals
        WHERE name = {literal(name)}
    """)
    if delay is None:
        return
    lag = timedelta(seconds=delay) // step + 2
    value = np.full(len(areas), np.nan, np.float32)
    value_row, arrival_row = np.full((2, len(areas)), np.iinfo(np.int32).min)
    session.register("signal_columns", pl.DataFrame({"area": areas}).with_row_index("position"))
    at_once = max(lag, _CELLS_AT_ONCE // len(areas))
    for first in range(-lasts, len(out), at_once):
        rows = range(first, min(len(out), first + at_once))
        arrivals = session.frame(f"""
            SELECT
                ceil(epoch(greatest(known_at, slot + step()) - {literal(start)}) / epoch(step()))::INTEGER - 1
                    AS arrival,
                position,
                (epoch(max(slot) - {literal(start)}) / epoch(step()))::INTEGER, arg_max(value, slot)::FLOAT
            FROM staging.signals_among({literal(list(areas))}) JOIN signal_columns USING (area)
            WHERE name = {literal(name)} AND abs(value) < 1e30
                AND slot >= {literal(start + (first - lag) * step)} AND slot < {literal(start + rows.stop * step)}
            GROUP BY arrival, position ORDER BY arrival
        """)
        arrival, column, of_row, arrived = (series.to_numpy() for series in arrivals)
        edges = np.searchsorted(arrival, np.arange(rows.start, rows.stop + 1))
        for row, low, high in zip(rows, edges, edges[1:], strict=False):
            new = low + np.flatnonzero(of_row[low:high] > value_row[column[low:high]])
            value[column[new]], value_row[column[new]], arrival_row[column[new]] = arrived[new], of_row[new], row
            if row >= 0:
                out[row] = np.where(arrival_row >= row - lasts, value, np.nan)
