"""Running some cases only. Their tables are printed, but stay out of the results that the manual shows."""

import os
from collections.abc import Mapping, Sequence

import click

from benchmarks.accuracy.cache import CACHE
from benchmarks.accuracy.cases import CASES, NEW_CITIES, Case
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

_NAMES = set(os.environ.get("TAXIDUCK_BENCH_CASES", "").replace(",", " ").split())


def chosen(cases: Sequence[Case]) -> list[Case]:
    if unknown := _NAMES - {case.name for case in (*CASES, *NEW_CITIES)}:
        raise click.ClickException(f"TAXIDUCK_BENCH_CASES names {min(unknown)}, which is no case.")
    return [case for case in cases if not _NAMES or case.name in _NAMES]


def save_table(name: str, rows: Sequence[Row], formats: Mapping[str, str] | None = None) -> None:
    if rows:
        save(str(CACHE / "partial-tables" / name) if _NAMES else f"accuracy/{name}", invocation(), rows, formats)
