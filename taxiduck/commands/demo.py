"""demo."""

import logging
import shlex
from pathlib import Path

import click

from taxiduck.api.demo import run_demo
from taxiduck.commands.shared import command, invocation, show
from taxiduck.commands.sources import show_sources

log = logging.getLogger(__name__)

_ROWS_SHOWN = 8


@command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
def demo(folder: Path | None) -> None:
    """Run the whole job on a synthetic city, offline.

    It leaves a workspace to explore in DIR, by default taxiduck-demo.

    Example: taxiduck demo
    """
    folder = folder or invocation().folder or Path("taxiduck-demo")
    prefix = f"taxiduck -w {shlex.quote(str(folder))}"
    log.info("Making a synthetic city: 30 zones and three months of trips. No figure below is about a real place.")
    for step in run_demo(folder):
        if invocation().quiet:
            continue
        click.echo(f"\n$ {prefix} {step.command}")
        (show_sources if step.command.startswith("ingest") else show)(step.result.head(_ROWS_SHOWN), "table")
        if step.result.height > _ROWS_SHOWN:
            click.echo(f"({step.result.height - _ROWS_SHOWN:,} more rows)")
        click.echo()
    log.info("The synthetic workspace is in %s. Next: %s status", folder, prefix)
