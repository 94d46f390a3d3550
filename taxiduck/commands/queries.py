"""status and sql."""

import logging
import re
import sys

import click
import duckdb

from taxiduck.commands.shared import (
    TO_FILE,
    command,
    command_prefix,
    format_option,
    format_option_for_areas,
    invocation,
    show,
    workspace,
)
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import literal

log = logging.getLogger(__name__)


@command()
@click.option("--check", is_flag=True, help="For monitoring: only fail if the data or the forecast is stale.")
@format_option
def status(format_: str, check: bool) -> None:
    """Show what is there, the gaps, and what to run next.

    Example: taxiduck -w nyc status
    """
    if check:
        if format_ == TO_FILE:
            raise UsageError("--check has no rows to write. Leave out --output or --check.")
        if stale := workspace().check():
            raise TaxiduckError("\n  ".join(stale))
        log.info("The data and the forecast are fresh.")
        return
    findings = workspace().status()
    if format_ != "table":
        rows = ", ".join(f"({literal(topic)}, {literal(detail)})" for topic, detail in findings)
        show(duckdb.sql(f"FROM (VALUES {rows}) AS status(topic, detail)"), format_)
    elif not invocation().quiet:
        for topic, detail in findings:
            click.echo(f"{topic:<10} {detail.replace('taxiduck', command_prefix()) if topic == 'next' else detail}")


@command()
@click.argument("query")
@format_option_for_areas
def sql(query: str, format_: str) -> None:
    """Run DuckDB SQL over the workspace's views.

    `show tables` lists them. A QUERY of - is read from standard input.

    Example: taxiduck sql "from demand join areas using (area) order by pickups desc limit 10"

    Example: taxiduck sql "from latest_forecasts join areas using (area)" --output forecast.xlsx
    """
    with workspace().relation(sys.stdin.read() if query == "-" else query) as relation:
        if relation is None:
            if re.search(r"(?i)\bcreate\b", query):
                log.warning("What a query creates lasts only for that query. Keep views as files in views/.")
            if format_ == TO_FILE:
                log.warning("The query has no result, so nothing was written to --output.")
        elif invocation().quiet and format_ != TO_FILE:
            relation.execute()
        else:
            show(relation, format_)
