"""The files of live advice: the fleet's taxis, and the waiting riders."""

import polars as pl

from taxiduck.dispatch.files.places import Places
from taxiduck.dispatch.files.rows import (
    AREA,
    LAT,
    LON,
    TAXI,
    FileOrFrame,
    check_rows,
    naming,
    opened,
    read_rows,
    time_of,
)
from taxiduck.errors import TaxiduckError

REQUEST = ("request", "request_id", "rider", "id")
FREE_AT, UNTIL, REQUESTED_AT = (
    ("free_at", "free_time"),
    ("available_until", "shift_end"),
    ("requested_at", "at", "time"),
)
NO_REQUESTS = pl.DataFrame(schema={"request": pl.String, "area": pl.String, "requested_at": pl.Datetime("us")})


def read_fleet(places: Places, source: FileOrFrame) -> pl.DataFrame:
    """Columns: taxi, area, free_at and available_until."""
    fleet = _read(places, source, TAXI, FREE_AT, UNTIL)
    if fleet.is_empty():
        raise TaxiduckError(f"{source}: it lists no taxis.")
    return fleet


def read_requests(places: Places, source: FileOrFrame) -> pl.DataFrame:
    """Columns: request, area and requested_at."""
    return _read(places, source, REQUEST, REQUESTED_AT)


def _read(places: Places, source: FileOrFrame, keys: tuple[str, ...], *time_columns: tuple[str, ...]) -> pl.DataFrame:
    """Each column is given by its names, with our own first."""
    key, times = keys[0], {name: others for name, *others in time_columns}
    with naming(source):
        with opened(places.session, source, key, (*keys, *AREA, *LAT)) as table:
            has_key = bool(table.find(*keys))
            if not (table.find(*AREA) or (table.find(*LAT) and table.find(*LON))) or (key == "taxi" and not has_key):
                needed = "the columns taxi and area" if key == "taxi" else "the column area"
                found = ", ".join(table.types)[:300]
                raise TaxiduckError(f"it needs {needed}, or lat and lon in place of area. Its columns are {found}.")
            fields = {key: f"{table.text(*keys) if has_key else 'row_number() OVER ()'}::VARCHAR"}
            for name, others in times.items():
                fields[name] = f"({time_of(table, name, *others) or 'NULL'})::TIMESTAMP"
                fields[f"{name}_text"] = f"{table.text(name, *others) or 'NULL'}::VARCHAR"
            rows = read_rows(table, fields, [keys, *time_columns])
        check_rows(rows, key)
        _check(rows, key, list(times))
        return places.with_areas(rows, key, source).select(key, "area", *times)


def _check(rows: pl.DataFrame, key: str, times: list[str]) -> None:
    if repeated := rows.filter(pl.col(key).is_duplicated())[key].unique(maintain_order=True).to_list():
        others = f", and so are {len(repeated) - 1:,} others" if len(repeated) > 1 else ""
        raise TaxiduckError(f"the {key} {repeated[0]!r} is repeated{others}. List each {key} once.")
    for name in times:
        for row in rows.filter(pl.col(name).is_null(), pl.col(f"{name}_text").is_not_null()).iter_rows(named=True):
            raise TaxiduckError(
                f"{name} of the {key} {row[key]!r}, {row[f'{name}_text']!r}, is not a time like 2024-03-14 08:30:00."
            )
