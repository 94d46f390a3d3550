"""The dispatch command."""

from typing import Any

import click

from taxiduck.commands.shared import command, format_option, show, workspace

_TABLE_COLUMNS = (
    "run",
    "day",
    "policy",
    "model",
    "fleet",
    "lookahead",
    "requests",
    "served",
    "mean_wait_min",
    "p95_wait_min",
    "empty_km_per_taxi",
    "solve_seconds",
)


@command()
@click.option("--day", metavar="DATE", help="The day to replay. Default: the last whole day.")
@click.option("--fleet", type=int, multiple=True, metavar="N", help="Taxis; repeatable. Default: sized from the day.")
@click.option("--policy", multiple=True, metavar="NAME", help="A policy, such as nearest; repeatable. Default: all.")
@click.option(
    "--lookahead", type=int, multiple=True, metavar="N", help="Minutes to plan ahead; repeatable. Default: 10."
)
@click.option(
    "--model",
    metavar="NAME",
    help="The forecast to plan with. Default: the saved model, else historical-average, else latest-rate.",
)
@click.option(
    "--travel",
    type=click.Choice(["observed", "paper"]),
    default="observed",
    help="Recorded durations and speeds (the default), or Xu et al.'s 64 km/h and free pickups inside an area.",
)
@click.option("--pickup-minutes", type=float, metavar="X", help="The time of a pickup inside an area. Default: 2.")
@click.option("--pickup-km", type=float, metavar="X", help="The distance of a pickup inside an area. Default: 0.6.")
@click.option(
    "--seed", type=int, default=0, metavar="N", help="For request times and destinations that the data lacks."
)
@format_option
def dispatch(format_: str, **options: Any) -> None:
    """Replay a day and compare dispatch policies.

    Every run is kept, in the views dispatch_runs, dispatch_requests and dispatch_moves.

    Example: taxiduck dispatch --day 2023-10-17 --fleet 150 --fleet 200
    """
    runs = workspace().dispatch(**options)
    if format_ == "table":
        recorded = (runs["request_times"] == "recorded").all()
        runs = runs.select(*_TABLE_COLUMNS, *([] if recorded else ["request_times"]))
    show(runs, format_)
