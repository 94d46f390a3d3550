"""What a file is: a layout's reading of it that its values bear out, or else a refusal with a --map that does work."""

import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from taxiduck.areas import AreaScheme, Place, parse_scheme
from taxiduck.areas.city import check_position
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.checks.places import middle_of_pickups
from taxiduck.ingest.checks.sample import samples
from taxiduck.ingest.checks.values import check_values
from taxiduck.ingest.layouts import recognise, recognise_held, shapes
from taxiduck.ingest.layouts.weather import weather_map
from taxiduck.ingest.reading import Misreading, Reading, as_warning
from taxiduck.ingest.suggestions import guesses
from taxiduck.ingest.trial import options_needed
from taxiduck.tables.condition import rows_left_out
from taxiduck.tables.messages import NotOfCounts
from taxiduck.tables.opening import open_table
from taxiduck.tables.table import Table
from taxiduck.workspace import Session
from taxiduck.workspace.manifest import WEATHER_FORECASTS

log = logging.getLogger(__name__)

_WEATHER = "it looks like weather, but needs --map to say which column holds what, and in which unit."


@contextmanager
def reading_of(
    session: Session,
    path: Path,
    options: dict[str, Any],
    scratch: Callable[[], Path],
    copy: Path | None = None,
    is_held: bool = False,
) -> Iterator[tuple[Reading, Table | None]]:
    """What the file is, and the table, if it is one. With a `copy`, that is read under the file's name."""
    scheme = parse_scheme(session.layout.areas)
    if reading := shapes.recognise(copy or path, scheme, options.get("encoding")):
        _check_kind(reading, options)
        yield reading, None
        return
    with open_table(session, path, options, scratch, copy) as table:
        if not table.types:  # an empty JSON list
            raise TaxiduckError("it has no rows.")
        absent = [column for column in options.get("map", {}) if not table.own_column(column)]
        if absent and len(absent) < len(options["map"]):
            raise TaxiduckError(f"--map names {absent[0]!r}, but its columns are {', '.join(table.types)[:600]}.")
        if "where" in options:
            # Converted, so that the condition is decided once and users' SQL never reaches the catalog.
            table.filtered, table.in_place = rows_left_out(table, options["where"]), False
        try:
            reading = recognise_held(table, scheme) if is_held else recognise(table, scheme)
            _check_kind(reading, options)
            if reading.kind in ("counts", "flows") and table.with_shared_rows:
                # Two depots often have the same count, so `repeated_counts` judges these by place and slot.
                table.scan, table.repeated_rows = table.with_shared_rows
            with as_warning(reading, is_held):
                reading.warnings += check_values(table, reading, scheme)
        except Misreading as error:
            raise TaxiduckError(_refusal(table, scheme, str(error))) from None
        if table.repeated_rows:
            log.info("%s: %d rows are in more than one of its files, and count once.", path.name, table.repeated_rows)
        if absent and reading.fields:
            log.warning(NotOfCounts("%s has none of the columns in --map, and is read without it."), path.name)
        if reading.service and "pickup_at" not in reading.fields:
            unused = [f"--{name.replace('_', '-')}" for name in ("keep", "ride_status") if name in options]
            reading.warnings += [f"{option} is for files with one trip to a row, and is ignored." for option in unused]
        yield reading, table


def _check_kind(reading: Reading, options: dict[str, Any]) -> None:
    if "events" in options and reading.kind != "events":
        raise TaxiduckError(f"it holds {reading.kind}, and --events is for tables of events.")
    if "issued_at" in options and reading.kind not in ("events", "signals", WEATHER_FORECASTS):
        raise TaxiduckError(
            f"it reads as {reading.kind}, and --issued-at is only for weather forecasts, signals and events."
        )


def _refusal(table: Table, scheme: AreaScheme, cause: str) -> str:
    if not (mapping := weather_map(table)):
        return f"{cause} {_suggestion(table, scheme, cause)}".strip()
    # Without a --map, the cause is only that of taking weather for something else.
    found = f"{cause} It looks like weather." if table.options.get("map") else _WEATHER
    return f"{found} This may work: {_as_options(mapping)}"


def _suggestion(table: Table, scheme: AreaScheme, cause: str) -> str:
    """A --map that passes the checks, or else why the likeliest one does not, unless that is the `cause` again."""
    refusal = ""
    for areas in dict.fromkeys([scheme.spec, "given", "geohash:6"]):
        trial_scheme = parse_scheme(areas)
        for mapping in guesses(table, trial_scheme):
            try:
                mapped = replace(table, options=table.options | {"map": mapping})
                needs = options_needed(mapped, partial(_leaves_no_doubt, scheme=trial_scheme))
            except Misreading as error:
                if not refusal and not table.options.get("map") and str(error) != cause:
                    refusal = f"The likeliest reading, with {_as_options(mapping)}, fails too: {error}"
                continue
            except (TaxiduckError, duckdb.Error):
                continue
            if needs is not None:
                needs += [f"a workspace made with `init --areas {areas}`"] * (areas != scheme.spec)
                return f"It needs {' and '.join(needs)}. " * bool(needs) + f"This may work: {_as_options(mapping)}"
    return refusal


def _as_options(mapping: dict[str, str]) -> str:
    return " ".join(f"--map {shlex.quote(f'{column}={field}')}" for column, field in mapping.items())


def _leaves_no_doubt(table: Table, scheme: AreaScheme) -> bool:
    reading = recognise(table, scheme)
    return not check_values(table, reading, scheme) and _has_areas(table, reading, scheme)


def _has_areas(table: Table, reading: Reading, scheme: AreaScheme) -> bool:
    """Whether most rows would get an area in a workspace of this scheme."""
    if not reading.fields:
        return True
    with samples(table, reading, scheme) as (sample, *_):
        if sample.has("pickup_lat") and (scheme.is_drawn or not sample.has("pickup_id")):
            if middle := middle_of_pickups(sample):
                check_position(middle, None, table.timezone)
            return bool(middle and (scheme.is_drawn or table.session.manifest.tables.get("area_shapes")))
        area = scheme.code(Place("pickup_id")) if reading.kind == "trips" else "origin"
        # Small numbers would pass for geohashes.
        is_number = "try_cast(pickup_id AS INTEGER) < 1000" if scheme.bins_points else "false"
        placed = f"count({area}) FILTER ({is_number} IS NOT TRUE)"
        return bool(sample.row(f"SELECT {placed} > count(*) / 2 FROM {sample.rows}")[0])
