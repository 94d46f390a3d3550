"""What `ingest --dry-run` prints."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from taxiduck.commands.shared import invocation, show

if TYPE_CHECKING:
    import polars as pl

_BAR_WIDTH = 40


def show_dry_run(sources: pl.DataFrame) -> None:
    import polars as pl

    if invocation().quiet:
        return
    for source in sources.iter_rows(named=True):
        tables = {}
        if source["columns"]:
            tables["its columns"] = pl.DataFrame(source["columns"]).fill_null("(unread)")
        if rows := json.loads(source["first_rows"]):
            first = pl.DataFrame(rows)
            tables["its first rows, as read"] = first.select(column for column in first if column.is_not_null().any())
        if by_hour := source["pickups_by_hour"]:
            bars = ["#" * round(_BAR_WIDTH * pickups / max(1, *by_hour)) for pickups in by_hour]
            tables["its pickups by hour"] = pl.DataFrame({"hour": range(24), "pickups": by_hour, "chart": bars})
        for title, table in tables.items():
            click.echo(f"{source['source']}: {title}")
            show(table, "table")
            click.echo()
    show(sources.drop("columns", "first_rows", "pickups_by_hour"), "table")
