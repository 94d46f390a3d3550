"""Results as CSV and JSON, in full precision."""

import csv
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from duckdb import DuckDBPyRelation

from taxiduck.tables.cells import inert

INTEGERS = {sign + name for sign in ("", "u") for name in ("tinyint", "smallint", "integer", "bigint", "hugeint")}
FRACTIONS = {"float", "double", "decimal"}
NUMBERS = INTEGERS | FRACTIONS
"""DuckDB's ids of these types."""
AS_TEXT, AS_JSON = "{}::VARCHAR", "to_json({})::VARCHAR"
_STRING_OR_NOT_FINITE = r'("(?:\\.|[^"\\])*")|NaN|-?Infinity'


def projected(relation: DuckDBPyRelation, cells: Sequence[str]) -> DuckDBPyRelation:
    """`cells` has SQL for each column, with {} for its value. Columns go by position, since names may repeat."""
    return relation.project(", ".join(cell.format(f"#{number}") for number, cell in enumerate(cells, start=1)))


def text_rows(relation: DuckDBPyRelation, cell: str = AS_TEXT) -> Iterator[tuple[Any, ...]]:
    """Rows with each value made text by DuckDB, which knows all its types."""
    text = projected(relation, [cell] * len(relation.columns))
    batch = text.fetchmany(4096)  # fails here, before anything is printed

    def batches(batch: list[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
        while batch:
            yield from batch
            batch = text.fetchmany(4096)

    return batches(batch)


def write_csv(relation: DuckDBPyRelation, out: TextIO) -> None:
    is_text = [type_.id in ("varchar", "enum") for type_ in relation.types]
    rows = text_rows(relation)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(inert, relation.columns))
    for row in rows:
        writer.writerow([inert(value) if text and value else value for value, text in zip(row, is_text, strict=True)])


def write_json(relation: DuckDBPyRelation, out: TextIO) -> None:
    keys, rows = json_keys(relation), text_rows(relation, AS_JSON)
    out.write("[")
    for number, row in enumerate(rows):
        out.write((",\n " if number else "") + json_object(keys, row))
    out.write("]\n")


def json_keys(relation: DuckDBPyRelation) -> list[str]:
    """A reader keeps one value of a repeated key, so the second `area` becomes `area_1`, as it does in Parquet."""
    names: list[str] = []
    for own in relation.columns:
        name, repeats = own, 0
        while name in names or (repeats and name in relation.columns):
            repeats += 1
            name = f"{own}_{repeats}"
        names.append(name)
    return [json.dumps(name, ensure_ascii=False) for name in names]


def json_object(keys: Sequence[str], values: Sequence[str | None]) -> str:
    """Both are JSON already."""
    text = ", ".join(f"{key}: {value or 'null'}" for key, value in zip(keys, values, strict=True))
    if "NaN" in text or "Infinity" in text:  # JSON has neither, but DuckDB writes them, in lists too
        text = re.sub(_STRING_OR_NOT_FINITE, lambda match: match[1] or "null", text)
    return "{" + text + "}"
