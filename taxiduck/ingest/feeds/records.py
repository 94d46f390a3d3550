"""Trips that come as records, such as the objects of a JSON body, as a table of text that the layouts can read."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from taxiduck.errors import UsageError
from taxiduck.ingest.layouts.trip_columns import NAMES
from taxiduck.tables.json_files import cells_of
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.frames import is_frame, to_arrow, type_name

POSITION = identifier("#")
"""The table's column that numbers the trips. No field can have its name."""
_MOST_FIELDS = 200
_LONGEST_NAME = 100
_LONGEST_VALUE = 300
_ROUTES = (*NAMES["route"], "route_features")
_SURROGATES = re.compile("[\ud800-\udfff]")


@dataclass
class Records:
    columns: dict[str, str]
    """For each field's plain name, the spelling that its column has."""
    cells: list[dict[str, str]]
    """Each trip's values by plain name, without the empty ones."""

    def values(self, column: str) -> list[str]:
        name = plain_name(column)
        return [cells.get(name, "") for cells in self.cells]

    def refusal(self, position: int, column: str, cure: str, cause: str = "cannot be read") -> UsageError:
        """`cause` follows the value, if the trip has one."""
        value = self.cells[position].get(plain_name(column))
        fault = f"{value[:60]!r} {cause}" if value else "it is missing"
        return UsageError(f"trips[{position}].{column}: {fault}. {cure}")

    def check_lengths(self, columns: Sequence[str]) -> None:
        """Of those that are read, since the table has only the start of a long value."""
        for column in columns:
            for position, value in enumerate(self.values(column) if plain_name(column) not in _ROUTES else ()):
                if len(value) > _LONGEST_VALUE:
                    raise self.refusal(position, column, f"Keep it within {_LONGEST_VALUE} characters.", "is too long")


def as_records(trips: object) -> list[Any]:
    if is_frame(trips):
        return list(to_arrow(trips, "trips").to_pylist())
    if not isinstance(trips, Iterable) or isinstance(trips, str | bytes | Mapping):
        raise UsageError(f"trips must be a list of dicts, or a Polars, pandas or Arrow frame, not {type_name(trips)}.")
    return list(trips)


def records_of(trips: Sequence[Mapping[str, object]]) -> Records:
    records, plain_names = Records({}, []), dict[str, str]()
    for position, trip in enumerate(trips):
        cells: dict[str, str] = {}
        for key, value in _fields_of(trip, position):
            if key not in plain_names:
                plain_names[key] = plain_name(key)
                records.columns.setdefault(plain_names[key], key)
            if len(plain_names) > _MOST_FIELDS:
                raise UsageError(f"trips[{position}]: the trips have over {_MOST_FIELDS} fields. Send fewer.")
            if value and cells.setdefault(plain_names[key] or key, value) != value:
                raise UsageError(
                    f"trips[{position}].{ascii(key)[1:-1][:_LONGEST_NAME]}: the trip has this field twice, in other "
                    "spellings and with other values. Send it once."
                )
        records.cells.append(cells)
    # A field with any other name is left unread, and only tells trips apart.
    records.columns = {
        name: key for name, key in records.columns.items() if name and key.isprintable() and len(key) <= _LONGEST_NAME
    }
    return records


def _fields_of(trip: object, position: int) -> list[tuple[str, str]]:
    if not isinstance(trip, Mapping) or not all(isinstance(key, str) for key in trip):
        raise UsageError(f'trips[{position}]: a trip must be an object of named fields, such as "pickup_at".')
    try:
        return [(key, _text_of(value)) for key, value in cells_of(dict(trip), "", set())]
    except (ValueError, TypeError, RecursionError):
        raise UsageError(
            f"trips[{position}]: it has a value that is too long or too deep to read. Send text and plain numbers."
        ) from None


def _text_of(value: object) -> str:
    """5 and 5.0 are one value, since a retry may have passed through another language."""
    if isinstance(value, str):
        return (value if value.isascii() else _SURROGATES.sub("\ufffd", value)).strip()
    if value is None or value != value:  # a frame has NaN for a missing number
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e19 else value)


def table_of(session: Session, records: Records, options: dict[str, Any]) -> Table:
    names = list(records.columns)
    lengths = [None if name in _ROUTES else _LONGEST_VALUE for name in names]
    rows = [
        [cells.get(name, "")[:length] for name, length in zip(names, lengths, strict=True)] for cells in records.cells
    ]
    selected = "".join(
        f", cells[{number}] AS {identifier(column)}" for number, column in enumerate(records.columns.values(), 1)
    )
    # Not through the session, which would look for the names of views in the values.
    session.connection.execute(f"""
        CREATE TEMP TABLE received_records AS SELECT number - 1 AS {POSITION}{selected}
        FROM unnest(from_json({literal(json.dumps(rows))}, '[["VARCHAR"]]')) WITH ORDINALITY AS record(cells, number)
    """)
    types = dict.fromkeys(records.columns.values(), "VARCHAR")
    return Table(session, Path("trips"), "received_records", types, in_place=False, options=options)
