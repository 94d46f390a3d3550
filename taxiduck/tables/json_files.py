"""JSON and JSON Lines as a table of text, with a column such as start_location.lat for each nested value."""

import csv
import json
import re
import shlex
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.tables.csv_files import read_csv
from taxiduck.tables.dialect import distinct_names
from taxiduck.tables.limits import MOST_COLUMNS, MOST_JSON_DOCUMENT_BYTES, MOST_LINE_BYTES
from taxiduck.tables.table import Table
from taxiduck.tables.text import open_text
from taxiduck.workspace import Session

Record = dict[str, Any]

LINES_SUFFIXES = {".jsonl", ".ndjson"}
_START = re.compile(r'\{\s*["}]|\[\s*[{\]]|\[[^\]]*\]\s*$')
_BETWEEN_VALUES = re.compile(r"[\s,\[\]\ufeff]*")
_TRIP_FIELD = re.compile(r"pick_?up|drop_?off|(trip|ride)_?id|requested|start(ed)?_?(at|time|loc|lat)|^area$", re.I)
_PART_OF_A_TRIP = re.compile(r"route|path|point|stop|track|leg|passenger|fare|fee|charge|payment|event|tag", re.I)
_DECODER = json.JSONDecoder(parse_constant=lambda _: None)  # Python writes NaN for a missing number
_INVALID = (ValueError, RecursionError)


def is_json(opening: str, name: str) -> bool:
    return bool(_START.match(opening)) or Path(name).suffix.lower() in LINES_SUFFIXES


def open_json(
    session: Session, path: Path, file: Path, encoding: str, wanted: str | None, new_copy: Callable[[], Path]
) -> Table:
    """`wanted` names the list of rows, in a document that has several."""
    keys: Record = {}
    parents: set[str] = set()
    with (copy := new_copy()).open("w", encoding="utf-8", errors="backslashreplace", newline="") as rows:
        writer = csv.writer(rows)
        for record in _records(file, encoding, wanted, bool(LINES_SUFFIXES & set(path.suffixes))):
            # A key that first appears late becomes the last column, and DuckDB pads the rows before it.
            cells = keys | dict(cells_of(record or {}, "", parents))
            if len(cells) > MOST_COLUMNS:
                raise TaxiduckError(f"it has over {MOST_COLUMNS:,} columns, the limit. Save it with an object a row.")
            if len(cells) > len(keys):
                keys = dict.fromkeys(cells)
            writer.writerow([int(record is None), *cells.values()])
    broken, *names = distinct_names(["_broken", *keys])
    types = {name: "VARCHAR" for name, key in zip(names, keys, strict=True) if key not in parents}
    scan = read_csv(copy, [broken, *names], most=8 * MOST_LINE_BYTES)
    return Table(session, path, scan, types, in_place=False, broken=f"({broken} = '1')")


def cells_of(record: Record, prefix: str, parents: set[str]) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, str):
            yield prefix + key, value if value.isprintable() else re.sub(r"[\r\n\0]+", " ", value)
        elif isinstance(value, dict):
            parents.add(prefix + key)
            yield from cells_of(value, f"{prefix}{key}.", parents)
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False) if isinstance(value, list | bool) else value


def _records(file: Path, encoding: str, wanted: str | None, named_as_lines: bool) -> Iterator[Record | None]:
    """None stands for a line, or an item of a list, that is no object."""
    with open_text(file, encoding) as text:
        lines = text.read(MOST_LINE_BYTES).lstrip("\ufeff \n").split("\n", 10)[:10]
        whole = sum(isinstance(_value_of(line), dict) for line in lines)
        is_lines = whole > 1 or (named_as_lines and (whole or not lines[0].startswith(("[", "{"))))
        text.seek(0)
        if is_lines:
            bare = (line.strip("\ufeff \t\n\x1e") for line in iter(lambda: text.readline(MOST_JSON_DOCUMENT_BYTES), ""))
            values: Iterator[Any] = map(_value_of, filter(None, bare))
        elif file.stat().st_size > MOST_JSON_DOCUMENT_BYTES:
            most = MOST_JSON_DOCUMENT_BYTES >> 20
            raise TaxiduckError(f"it is larger than the limit of {most} MB for JSON. Save it as JSON Lines.")
        else:
            values = _values_in(text.read().strip("\ufeff \t\n"))
        first = list(islice(values, 2))
        if first and not is_lines and not isinstance(first[0], dict):
            raise TaxiduckError('its JSON must be a list of objects, such as [{"area": "132"}].')
        is_one_object = len(first) == 1 and not is_lines and lines[0].startswith("{")
        for value in chain(first, values):
            for row in _rows_in(value, wanted, is_one_object) if isinstance(value, dict) else [None]:
                yield row if isinstance(row, dict) else None


def _value_of(line: str) -> Any:
    try:
        return _DECODER.decode(line)
    except _INVALID:
        return None


def _values_in(document: str) -> Iterator[Any]:
    """The items of a list one by one, which takes less memory than the list, or documents that follow each other."""
    position = 0
    try:
        while (gap := _BETWEEN_VALUES.match(document, position)) and gap.end() < len(document):
            value, position = _DECODER.raw_decode(document, gap.end())
            yield value
        if document.startswith("[") and "]" not in document[position:]:
            raise ValueError("its list is not closed")
    except _INVALID as error:
        raise TaxiduckError(f"it is not valid JSON ({error}). If it is still being written, try again.") from None


def _rows_in(value: Record, wanted: str | None, is_whole_file: bool) -> list[Any]:
    """A row may hold a list too, such as its stops, so only a file's one object wraps rows under any name."""
    lists = dict(_lists_of_objects(value, ""))
    if wanted in lists:
        return lists[wanted]
    if trips := [rows for name, rows in lists.items() if name in ("trips", "data.trips")]:
        return trips[0]
    if not is_whole_file or not lists or _is_the_trip(value, lists):
        return [value]
    filled = [name for name in lists if lists[name]]
    if wanted:
        raise TaxiduckError(
            f"--sheet names {wanted!r}, but its lists of objects are {', '.join(map(repr, lists))[:200]}."
        )
    if len(filled) > 1:
        raise TaxiduckError(
            f"it has several lists of rows, {', '.join(map(repr, filled[:9]))}. Choose one with --sheet."
        )
    return lists[filled[0]] if filled else []


def _is_the_trip(value: Record, lists: dict[str, list[Any]]) -> bool:
    """Whether the object has a trip's fields, and the items of its lists have none."""

    def has_trip_fields(record: Any) -> bool:
        cells = cells_of(record, "", set()) if isinstance(record, dict) else ()
        return any(_TRIP_FIELD.search(name) for name, _ in cells if name not in lists)

    if not has_trip_fields(value) or any(has_trip_fields(row) for rows in lists.values() for row in rows[:9]):
        return False
    if other := next((name for name, rows in lists.items() if rows and not _PART_OF_A_TRIP.search(name)), None):
        raise TaxiduckError(
            f"it may be one trip, or hold its rows in the list {other!r}. For the list, give --sheet "
            f"{shlex.quote(other)}. For one trip, put the whole object in square brackets."
        )
    return True


def _lists_of_objects(record: Record, prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, value in record.items():
        if isinstance(value, dict) and value.get("type") != "FeatureCollection":
            yield from _lists_of_objects(value, f"{prefix}{key}.")
        elif isinstance(value, list) and (not value or any(isinstance(item, dict) for item in value[:9])):
            yield prefix + key, value
