"""serve."""

from typing import Any

import click

from taxiduck.commands.shared import command, single_option, workspace


@command()
@click.option("--port", type=click.IntRange(0, 65535), default=8000, metavar="N", help="Default: 8000.")
@click.option(
    "--host", default="127.0.0.1", metavar="ADDRESS", help="Default: 127.0.0.1. Any but loopback needs $TAXIDUCK_TOKEN."
)
@single_option("--policy", metavar="NAME", help="The policy behind the advice. Default: mpc.")
@single_option("--model", metavar="NAME", help="The forecast behind it. Default: as for dispatch.")
@single_option("--km-cost", type=float, metavar="MINUTES", help="For mpc: the waiting that an empty km is worth.")
@single_option("--max-move-minutes", type=float, metavar="X", help="The longest drive towards demand.")
def serve(**options: Any) -> None:
    """Answer a dispatch system over HTTP, and serve the drivers' map and the report.

    It gives the advice of `dispatch --state`, takes finished trips, and follows each change to the workspace. Run
    `refresh` from cron beside it, for new forecasts. The page /docs describes its routes. Ctrl-C stops it.

    Example: taxiduck serve --port 8000
    """
    from taxiduck.server import running

    running.serve(workspace(), **options)
