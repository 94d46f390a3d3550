"""The inputs that can be known ahead: weather reports, events and signals, each with the time it became known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from taxiduck.models.base import A_MONDAY, Event, Floats, WeatherReports
from taxiduck.models.effects.events import MARGIN_HOURS
from taxiduck.models.effects.weather_inputs import HOURS_AFTER, USUAL_DAYS
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import numpy_batches

_MOST_KINDS = 40
_NEARBY_KM = 1.2
# Users' own holidays seldom have a kind, and differ from each other.
_KIND = "lower(coalesce(kind, if(area IS NULL, name, NULL), 'event'))"


class ListedEvent(NamedTuple):
    name: str
    kind: str
    start: datetime
    end: datetime
    """Its start, if none is given."""
    area: str | None
    event: Event | None
    """None if the model does not know its kind, or its area."""


def _slots(time: str) -> str:
    """SQL for a time as `Panel.first_slot` counts it, with a fraction."""
    return f"(epoch({time} - {literal(A_MONDAY)}) / epoch(step()))"


def load_weather_reports(
    session: Session,
    start: datetime,
    known_until: datetime,
    stop: datetime,
    in_hindsight: bool = False,
) -> WeatherReports:
    """For forecasts that are issued from `start` up to `known_until`.

    In hindsight, all observations are known from the first.
    """
    first, end = start - timedelta(USUAL_DAYS + 2), stop + timedelta(hours=max(HOURS_AFTER))
    period = f"slot >= {literal(first)} AND slot < {literal(end)}"
    figures = "temperature_c, precipitation_mm * 60 / nullif(precipitation_minutes, 0) AS mm_an_hour, wind_kmh, snow"
    forecasts = f"""
        SELECT slot, issued_at, {_slots("slot")} - floor({_slots("issued_at")}), {figures}
        FROM weather_forecasts WHERE {period} AND issued_at <= {literal(known_until)} AND NOT {in_hindsight}
        QUALIFY slot >= {literal(start)} OR issued_at = max(issued_at) OVER (PARTITION BY slot)
    """
    rows = session.frame(f"""
        SELECT
            {_slots("slot")}::BIGINT AS slot, ceil({_slots("known_at")})::BIGINT AS known, lead::FLOAT,
            COLUMNS('temperature_c|mm_an_hour|wind_kmh|snow')::FLOAT
        FROM (
            SELECT slot, known_at, -1 AS lead, {figures} FROM staging.weather_versions
            WHERE {period} AND (known_at <= {literal(known_until)} OR {in_hindsight})
            UNION ALL ({forecasts})
        )
        ORDER BY slot, known_at, lead DESC
    """)
    slots, known, leads = (series.to_numpy() for series in rows[:, :3])
    reports = WeatherReports(slots, known, leads, rows[:, 3:].to_numpy())
    return reports.in_advance() if in_hindsight else reports


def event_kinds(session: Session, areas: Sequence[str], start: datetime, stop: datetime) -> list[str]:
    """Those that the period has seen on more than one day, so that their effect can be checked."""
    rows = session.rows(f"""
        SELECT {_KIND} FROM events
        WHERE start >= {literal(start)} AND start < {literal(stop)} AND coalesce(known_at <= {literal(stop)}, true)
            AND coalesce(area IN (SELECT unnest({literal(list(areas))})), true)
        GROUP BY ALL HAVING max(coalesce("end", start)) - min(start) > INTERVAL 12 HOURS
        ORDER BY count(*) DESC, 1 LIMIT {_MOST_KINDS}
    """)
    return sorted(kind for (kind,) in rows)


def list_events(
    session: Session, kinds: Sequence[str], areas: Sequence[str], start: datetime, known_until: datetime, stop: datetime
) -> list[ListedEvent]:
    """Those that can change demand from `start` up to `stop`, in order of time."""
    margin = timedelta(hours=MARGIN_HOURS)
    rows = session.rows(f"""
        SELECT
            coalesce(name, kind, 'an event'), {_KIND}, start, area, {_slots("start")},
            coalesce({_slots('"end"')}, 'nan'), coalesce(ceil({_slots("known_at")}), 0)::BIGINT, coalesce(size, 'nan'),
            coalesce("end", start)
        FROM events
        WHERE start < {literal(stop + margin)}
            AND coalesce("end", start + {literal(2 * margin)}) > {literal(start - margin)}
            AND coalesce(known_at <= {literal(known_until)}, true)
        ORDER BY 3, 2, 4, 1
    """)
    position = {area: index for index, area in enumerate(areas)}
    nearby = _nearby(session, sorted({row[3] for row in rows} & position.keys()), position)
    listed = []
    for name, kind, starts_at, area, first, end, known, size, ends_at in rows:
        event = None
        if kind in kinds and (area is None or area in position):
            event = Event(kinds.index(kind), first, end, known, position.get(area), nearby.get(area, ()), size)
        listed.append(ListedEvent(name, kind, starts_at, ends_at, area, event))
    return listed


def _nearby(session: Session, venues: Sequence[str], position: dict[str, int]) -> dict[str, tuple[int, ...]]:
    """The areas that touch each venue's, or whose centre is a short walk from it."""
    found = defaultdict(list)
    if venues:
        is_venue = f"IN (SELECT unnest({literal(list(venues))}))"
        for venue, area in session.rows(f"""
            SELECT area, neighbour FROM neighbours WHERE area {is_venue}
            UNION
            SELECT venue.area, other.area FROM areas AS venue, areas AS other
            WHERE venue.area {is_venue} AND venue.area <> other.area
                AND staging.flat_km(venue.lat, venue.lon, other.lat, other.lon) < {_NEARBY_KM}
        """):
            if area in position:
                found[venue].append(position[area])
    return {venue: tuple(sorted(areas)) for venue, areas in found.items()}


def signals_known_ahead(session: Session, names: Sequence[str], stop: datetime) -> list[str]:
    """Those of which most values were known before their time."""
    rows = session.rows(f"""
        SELECT name FROM stored.signals WHERE start < {literal(stop)} AND known_at <= {literal(stop)}
        GROUP BY name HAVING avg((known_at <= start)::INTEGER) > 0.5
    """)
    return sorted({name for (name,) in rows} & set(names))


def load_signals_ahead(
    session: Session, names: Sequence[str], areas: Sequence[str], start: datetime, known_until: datetime, stop: datetime
) -> tuple[Floats, Floats]:
    """`Panel.signals_ahead` and `Panel.signal_notice`."""
    values, notice = np.full((2, (stop - start) // session.layout.step, len(areas), len(names)), np.nan, np.float32)
    session.register("signal_columns", pl.DataFrame({"area": areas}).with_row_index("position"))
    cells = session.sql(f"""
        SELECT
            (epoch(slot - {literal(start)}) / epoch(step()))::INTEGER, position,
            list_position({literal(list(names))}, name) - 1, value::FLOAT,
            ({_slots("slot")} - ceil({_slots("known_at")}))::FLOAT
        FROM staging.signals_among({literal(list(areas))}) JOIN signal_columns USING (area)
        WHERE name IN (SELECT unnest({literal(list(names))})) AND abs(value) < 1e30
            AND slot >= {literal(start)} AND slot < {literal(stop)} AND known_at <= {literal(known_until)}
    """)
    for rows, columns, signals, value, slots in numpy_batches(cells):
        values[rows, columns, signals], notice[rows, columns, signals] = value, slots
    return values, notice
