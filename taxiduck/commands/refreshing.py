"""refresh and rollback."""

import logging

import click

from taxiduck.commands.shared import command, workspace

log = logging.getLogger(__name__)


@command()
def refresh() -> None:
    """Bring everything up to date: the one line for cron.

    As the [refresh] table of taxiduck.toml says, it fetches, ingests watched folders, retrains, forecasts, dispatches,
    and rewrites the map and the report. A step runs only if its inputs are new. A problem fails the first run that
    meets it, and then stands in `status` until it is mended. The view `runs` records each run.

    Example: taxiduck refresh --quiet
    """
    outcome = workspace().refresh()
    log.info("Run %d: %s.", outcome.run, ", ".join(dict.fromkeys(outcome.did)) or "nothing new")


@command()
@click.argument("model", required=False)
def rollback(model: str | None) -> None:
    """Bring back the model that a refresh replaced.

    The two change places, so doing it again undoes it. MODEL is by default the one that refresh forecasts with.

    Example: taxiduck rollback
    """
    workspace().rollback(model)
