"""refresh and rollback."""

import logging

import click

from taxiduck.commands.shared import command, invocation, workspace

log = logging.getLogger(__name__)


@command()
def refresh() -> None:
    """Bring everything up to date: the one line for cron.

    As the [refresh] table of taxiduck.toml says, it fetches, ingests watched folders, forecasts, dispatches, rewrites
    the map and the report, and then retrains. A step runs only if its inputs are new. A problem fails the first run
    that meets it, and then stays in `status` until it is fixed. The view `runs` records each run.

    Example: taxiduck refresh --quiet
    """
    outcome = workspace().refresh()
    for warning in outcome.warnings if invocation().quiet else ():  # cron mails what is printed
        click.echo(f"Warning: {warning}", err=True)
    log.info("Run %d: %s.", outcome.run, ", ".join(dict.fromkeys(outcome.did)) or "nothing new")


@command()
@click.argument("model", required=False)
def rollback(model: str | None) -> None:
    """Bring back the model that a refresh replaced, or any earlier version.

    The two change places, so doing it again undoes it. MODEL is by default the one that refresh forecasts with.
    Give MODEL@VERSION to choose one of those in the view `model_versions`.

    Example: taxiduck rollback
    """
    workspace().rollback(model)
