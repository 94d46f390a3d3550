"""The fleet's file and the waiting riders' file: CSV, JSON, Parquet or a sheet. An invalid row refuses the file."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import polars as pl

from taxiduck.areas import parse_scheme
from taxiduck.dispatch.live.places import with_areas
from taxiduck.errors import TaxiduckError
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.tables.messages import notes_without_options, without_options
from taxiduck.tables.opening import open_table
from taxiduck.tables.table import Table
from taxiduck.workspace import Session

log = logging.getLogger(__name__)

_TAXI = ("taxi", "taxi_id", "vehicle", "vehicle_id", "cab", "cab_id", "id")
_AREA = ("area", "area_id", "origin", "pickup_area", "zone", "zone_id", "location_id", "geohash", "h3", "h3_index")
_LAT, _LON = ("lat", "latitude", "pickup_lat"), ("lon", "lng", "long", "longitude", "pickup_lon")


def read_fleet(session: Session, path: Path) -> pl.DataFrame:
    """Columns: taxi, area, free_at and available_until."""
    fleet = _read(session, path, "taxi", _TAXI, {"free_at": ("free_time",), "available_until": ("shift_end",)})
    if fleet.is_empty():
        raise TaxiduckError(f"{path}: it lists no taxis.")
    return fleet


def read_requests(session: Session, path: Path) -> pl.DataFrame:
    """Columns: request, area and requested_at."""
    return _read(session, path, "request", ("request", "request_id", "rider", "id"), {"requested_at": ("at", "time")})


def _read(
    session: Session, path: Path, key: str, keys: tuple[str, ...], times: dict[str, tuple[str, ...]]
) -> pl.DataFrame:
    try:
        with notes_without_options(), _opened(session, path, key) as table:
            has_key = bool(table.find(*keys))
            if not (table.find(*_AREA) or (table.find(*_LAT) and table.find(*_LON))) or (key == "taxi" and not has_key):
                needed = "the columns taxi and area" if key == "taxi" else "the column area"
                found = ", ".join(table.types)[:300]
                raise TaxiduckError(f"it needs {needed}, or lat and lon in place of area. Its columns are {found}.")
            fields = {
                key: f"{table.text(*keys) if has_key else 'row_number() OVER ()'}::VARCHAR",
                "area": parse_scheme(session.layout.areas).normalised_id(f"{table.label(*_AREA) or 'NULL'}::VARCHAR"),
                "lat": f"{table.number(*_LAT) or 'NULL'}::DOUBLE",
                "lon": f"{table.number(*_LON) or 'NULL'}::DOUBLE",
                "broken": table.broken,
            }
            for name, others in times.items():
                fields[name] = f"({_time(table, name, *others) or 'NULL'})::TIMESTAMP"
                fields[f"{name}_text"] = f"{table.text(name, *others) or 'NULL'}::VARCHAR"
            read = [keys, _AREA, _LAT, _LON, *((name, *others) for name, others in times.items())]
            if unread := [column for column in table.types if column not in {table.find(*names) for names in read}]:
                known = ", ".join([key, "area", "lat", "lon", *times])
                log.warning("%s: these columns are not read: %s. It reads %s.", path, ", ".join(unread)[:300], known)
            selected = ", ".join(f"{sql} AS _{name}" for name, sql in fields.items())
            rows = session.frame(f"SELECT {selected} FROM {table.scan}").rename(lambda name: name[1:])
        _check(rows, key, list(times))
        return with_areas(session, rows, key, path).select(key, "area", *times)
    except READ_ERRORS as error:
        raise TaxiduckError(f"{path}: {getattr(error, 'strerror', None) or without_options(cause_of(error))}") from None


def _time(table: Table, *names: str) -> str | None:
    try:
        return table.time(*names)
    except TaxiduckError as error:
        raise TaxiduckError(f"in the column {table.find(*names)}, {error}") from None


def _check(rows: pl.DataFrame, key: str, times: list[str]) -> None:
    for fault, words in (("broken", "has too many or too few fields"), (pl.col(key).is_null(), f"names no {key}")):
        if numbers := rows.with_row_index("row", 1).filter(fault)["row"].to_list():
            raise TaxiduckError(f"row {numbers[0]} {words}.")
    if repeated := rows.filter(pl.col(key).is_duplicated())[key].unique(maintain_order=True).to_list():
        others = f", and so are {len(repeated) - 1:,} others" if len(repeated) > 1 else ""
        raise TaxiduckError(f"the {key} {repeated[0]!r} is repeated{others}. List each {key} once.")
    for name in times:
        for row in rows.filter(pl.col(name).is_null(), pl.col(f"{name}_text").is_not_null()).iter_rows(named=True):
            raise TaxiduckError(
                f"{name} of the {key} {row[key]!r}, {row[f'{name}_text']!r}, is not a time like 2024-03-14 08:30:00."
            )


@contextmanager
def _opened(session: Session, path: Path, key: str) -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = (Path(folder) / f"copy-{number}" for number in count()).__next__
        with open_table(session, path, {}, scratch) as table:
            if not table.types:  # an empty JSON list names no columns
                table.scan = f"(SELECT *, '' AS {key}, '' AS area FROM {table.scan})"
                table.types = {key: "VARCHAR", "area": "VARCHAR"}
            yield table
