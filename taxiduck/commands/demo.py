"""demo."""

import logging
import shlex
from pathlib import Path

import click

from taxiduck.api.demo import FLEET_FILE, ROSTER_FILE, prepare_demo
from taxiduck.commands.dispatching import dispatch
from taxiduck.commands.evaluating import evaluate
from taxiduck.commands.forecasts import forecast
from taxiduck.commands.pages import map_, report
from taxiduck.commands.planning import plan
from taxiduck.commands.queries import sql
from taxiduck.commands.shared import command, command_prefix, invocation
from taxiduck.commands.sources import ingest
from taxiduck.commands.training import train

log = logging.getLogger(__name__)

_BUSIEST = "select name, slot, pickups from demand join areas using (area) order by pickups desc, slot limit 5"


@command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.pass_context
def demo(context: click.Context, folder: Path | None) -> None:
    """Run the whole job on a synthetic city, offline.

    It leaves a workspace to explore in DIR, by default taxiduck-demo.

    Example: taxiduck demo
    """
    invocation().folder = folder = folder or invocation().folder or Path("taxiduck-demo")
    data = prepare_demo(folder)
    log.info("Made a synthetic city: 30 zones and three months of trips. No figure below is about a real place.")
    steps = [
        (ingest, [str(data)]),
        (sql, [_BUSIEST]),
        (train, []),
        (evaluate, []),
        (forecast, []),
        (
            dispatch,
            ["--day", "2024-06-24..2024-06-30", *(f"--policy={name}" for name in ("refill", "reactive", "mpc"))],
        ),
        (dispatch, ["--state", str(folder / FLEET_FILE), "--at", "2024-07-01"]),
        (map_, []),
        (plan, ["--simulations", "7", "--output", str(folder / ROSTER_FILE)]),
        (report, []),
    ]
    for step, arguments in steps:
        if not invocation().quiet:
            click.echo(f"\n$ {command_prefix()} {shlex.join([str(step.name), *arguments])}")
        with step.make_context(step.name, arguments, parent=context) as inner:
            step.invoke(inner)
    if not invocation().quiet:
        click.echo(f"\n`{command_prefix()} serve` would now give the advice and both pages over HTTP.")
        click.echo(f"The synthetic workspace is in {folder}. Explore it with `{command_prefix()} status`, or open:")
        click.echo(f"  the report   {folder / 'report.html'}\n  the map      {folder / 'map' / 'index.html'}")
        click.echo(f"  the roster   {folder / ROSTER_FILE}")
