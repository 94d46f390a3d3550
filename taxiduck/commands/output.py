"""Results on standard output: as a table for reading, or as CSV and JSON."""

import math
import shutil
from collections.abc import Sequence
from typing import TextIO

from duckdb import DuckDBPyRelation

from taxiduck.exports.text import FRACTIONS, NUMBERS, text_rows, write_csv, write_json

FORMATS = ("table", "csv", "json")
_TERMINAL_ROWS = 200
_NARROWEST_TEXT = 12


def write_relation(relation: DuckDBPyRelation, format_: str, out: TextIO) -> None:
    {"table": _write_table, "csv": write_csv, "json": write_json}[format_](relation, out)
    out.flush()


def _write_table(relation: DuckDBPyRelation, out: TextIO) -> None:
    kinds = [type_.id for type_ in relation.types]
    on_terminal = out.isatty()
    rows = list(text_rows(relation.limit(_TERMINAL_ROWS + 1) if on_terminal else relation))
    cut_short = on_terminal and len(rows) > _TERMINAL_ROWS
    rows = rows[:_TERMINAL_ROWS] if cut_short else rows
    columns = [
        [_visible(name), *_readable([row[position] for row in rows], kind)]
        for position, (name, kind) in enumerate(zip(relation.columns, kinds, strict=True))
    ]
    widths = [max(map(len, column)) for column in columns]
    room = shutil.get_terminal_size().columns if on_terminal else math.inf
    for number, block in enumerate(_fit(widths, kinds, room)):
        lines = [
            "  ".join(_pad(columns[i][line], widths[i], kinds[i]) for i in block).rstrip()
            for line in range(len(rows) + 1)
        ]
        lines.insert(1, "  ".join("-" * widths[i] for i in block))
        out.write("\n" * bool(number) + "\n".join(lines) + "\n")
    if cut_short:
        out.write(f"(the first {_TERMINAL_ROWS} rows; --format csv or a pipe gives all)\n")


def _fit(widths: list[int], kinds: Sequence[str], room: float) -> list[list[int]]:
    """Columns in blocks that fit the window, each led by the first column. Narrows text that no block could hold."""
    for position, kind in enumerate(kinds):
        if kind not in NUMBERS and sum(widths) + 2 * len(widths) - 2 > room:
            widths[position] = min(widths[position], max(_NARROWEST_TEXT, int(room) // 2 - 1))
    blocks = [[0]]
    for position in range(1, len(widths)):
        if len(blocks[-1]) > 1 and sum(widths[i] + 2 for i in blocks[-1]) + widths[position] > room:
            blocks.append([0])
        blocks[-1].append(position)
    return blocks


def _readable(values: list[str | None], kind: str) -> list[str]:
    if kind not in FRACTIONS:
        return ["" if value is None else _visible(value) for value in values]
    numbers = [None if value is None else float(value) for value in values]
    sizes = sorted(abs(number) for number in numbers if number and math.isfinite(number))
    if all(size % 1 == 0 and size < 1e15 for size in sizes):
        return ["" if number is None else f"{number:.0f}" for number in numbers]
    typical = sizes[len(sizes) // 2] if sizes else 1
    places = max(2, 3 - math.floor(math.log10(typical))) if typical < 10 else 2
    if sizes and 0 < sizes[-1] - sizes[0] < min(1, typical / 50):
        places = max(places, 4)  # values that differ only late, such as latitudes
    return ["" if number is None else f"{number:.{places}f}" if places < 9 else f"{number:.4g}" for number in numbers]


def _visible(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _pad(text: str, width: int, kind: str) -> str:
    if len(text) > width:
        text = text[: width // 3] + "…" + text[width // 3 + 1 - width :]
    return text.rjust(width) if kind in NUMBERS else text.ljust(width)
