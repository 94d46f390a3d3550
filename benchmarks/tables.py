"""A benchmark's results: tables of numbers in results/, each with the command and the machine that made it."""

import json
import os
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent / "results"

Row = Mapping[str, str | int | float | None]


def save(name: str, command: str, rows: Sequence[Row], formats: Mapping[str, str] | None = None) -> None:
    """Write and print the table `name`, such as "accuracy/rmse". The keys of a row are the columns' headings.

    `formats` has templates such as "{:.1f} s" for the numbers, by a column's heading or by a row's first cell.
    """
    path = RESULTS / f"{name}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    table = {"command": command, "machine": _machine(), "formats": dict(formats or {}), "rows": list(rows)}
    path.write_text(json.dumps(table, indent=1, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
    print(f"{name}\n\n{markdown(name)}\n", flush=True)


def markdown(name: str) -> str:
    table = json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8"))
    formats, headings = table["formats"], list(dict.fromkeys(key for row in table["rows"] for key in row))
    lines = [headings, ["---"] * len(headings)]
    for row in table["rows"]:
        of_row = formats.get(row.get(headings[0]))
        lines.append([_cell(row.get(heading), formats.get(heading, of_row)) for heading in headings])
    rendered = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"{rendered}\n\nMeasured by `{table['command']}`, on {table['machine']}."


def _cell(value: Any, template: str | None) -> str:
    if value is None or isinstance(value, str):
        return (value or "").replace("|", r"\|")
    if template:
        return template.format(value)
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 1000 else f"{value:#.3g}".rstrip(".")


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"^model name\s*: (.*)", info.read_text(), flags=re.M) if info.exists() else []
    return f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"
