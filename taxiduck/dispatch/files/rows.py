"""What the readers of a fleet's files share. An invalid row refuses the file, or the frame in its place."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import polars as pl

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.tables.errors import READ_ERRORS, cause_of
from taxiduck.tables.messages import notes_without_options, without_options
from taxiduck.tables.opening import open_table
from taxiduck.tables.parquet_files import types_of
from taxiduck.tables.table import Table
from taxiduck.workspace import Session
from taxiduck.workspace.frames import NamedFrame, copy_frame

log = logging.getLogger(__name__)

FileOrFrame = Path | NamedFrame

TAXI = ("taxi", "taxi_id", "vehicle", "vehicle_id", "cab", "cab_id", "id")
AREA = ("area", "area_id", "origin", "pickup_area", "zone", "zone_id", "location_id", "geohash", "h3", "h3_index")
LAT, LON = ("lat", "latitude", "pickup_lat"), ("lon", "lng", "long", "longitude", "pickup_lon")


@contextmanager
def naming(source: FileOrFrame) -> Iterator[None]:
    """Any failure to read becomes one message that names the file."""
    try:
        yield
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or without_options(cause_of(error))
        raise TaxiduckError(f"{source}: {cause}") from None


@contextmanager
def opened(session: Session, source: FileOrFrame, key: str, key_names: tuple[str, ...] = ()) -> Iterator[Table]:
    """`key_names` are those of a column that the file must have, by which its header is found."""
    if isinstance(source, NamedFrame):
        copy_frame(session.connection, scan := f"given_{source.argument}", source.rows)
        with notes_without_options():
            yield Table(session, Path(str(source)), scan, types_of(session, scan), in_place=False)
        return
    with notes_without_options(), tempfile.TemporaryDirectory() as folder:
        scratch = (Path(folder) / f"copy-{number}" for number in count()).__next__
        with open_table(session, source, {"key_names": key_names}, scratch) as table:
            if not table.types:  # an empty JSON list names no columns
                table.scan = f"(SELECT *, '' AS {key}, '' AS area FROM {table.scan})"
                table.types = {key: "VARCHAR", "area": "VARCHAR"}
            yield table


def read_rows(table: Table, fields: dict[str, str], columns: list[tuple[str, ...]]) -> pl.DataFrame:
    """These SQL fields, and each row's number, area, lat and lon. `columns` has the names of each column read."""
    session, columns = table.session, [*columns, AREA, LAT, LON]
    # Our own CSV files put an apostrophe before an id that a spreadsheet would take for a formula.
    area = f"regexp_replace({table.label(*AREA) or 'NULL'}::VARCHAR, '^''([-+=@])', '\\1')"
    fields = fields | {
        "area": parse_scheme(session.layout.areas).normalised_id(area),
        "lat": f"{table.number(*LAT) or 'NULL'}::DOUBLE",
        "lon": f"{table.number(*LON) or 'NULL'}::DOUBLE",
    }
    return read_fields(table, fields, columns)


def read_fields(table: Table, fields: dict[str, str], columns: list[tuple[str, ...]]) -> pl.DataFrame:
    """As `read_rows`, for a file without places."""
    if unread := [column for column in table.types if column not in {table.find(*names) for names in columns}]:
        known = ", ".join(names[0] for names in columns)
        log.warning("%s: these columns are not read: %s. It reads %s.", table.path, ", ".join(unread)[:300], known)
    selected = ", ".join(f"{sql} AS _{name}" for name, sql in (fields | {"broken": table.broken}).items())
    rows = table.session.frame(f"SELECT {selected} FROM {table.scan}")
    return rows.rename(lambda name: name[1:]).with_row_index("row", 1)


def time_of(table: Table, *names: str) -> str | None:
    try:
        return table.time(*names)
    except TaxiduckError as error:
        raise TaxiduckError(f"in the column {table.find(*names)}, {error}") from None


def check_rows(rows: pl.DataFrame, key: str) -> None:
    for fault, words in (("broken", "has too many or too few fields"), (pl.col(key).is_null(), f"names no {key}")):
        if numbers := rows.filter(fault)["row"].to_list():
            raise TaxiduckError(f"row {numbers[0]} {words}.")
