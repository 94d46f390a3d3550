"""The dispatch command."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from taxiduck.commands.shared import Command, format_option, show, workspace
from taxiduck.errors import TaxiduckError

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_SETTINGS = ("policy", "model", "fleet", "lookahead")
_RESULTS = ("mean_wait_min", "sd_wait_min", "p95_wait_min", "empty_km_per_taxi", "sd_empty_km", "solve_seconds")


class _ListsPolicies(Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The policies are imported only for this help, since they bring NumPy."""
        from taxiduck.dispatch.policies import POLICIES

        self.epilog = f"The policies are: {', '.join(POLICIES)}."
        super().format_epilog(ctx, formatter)


@click.command(cls=_ListsPolicies)
@click.option("--day", metavar="DATE", help="The day to replay. Default: the last whole day.")
@click.option("--fleet", type=int, multiple=True, metavar="N", help="Taxis; repeatable. Default: sized from the day.")
@click.option("--target-wait", type=float, metavar="MINUTES", help="Find the smallest fleet with this mean wait.")
@click.option("--state", metavar="FLEET_FILE", help="Say where the taxis in this CSV, JSON or Parquet file go now.")
@click.option("--requests", metavar="FILE", help="With --state: the riders now waiting.")
@click.option("--at", metavar="TIME", help="With --state: the moment. Default: now, or the end of stale data.")
@click.option(
    "--policy",
    multiple=True,
    metavar="NAME",
    help="One of those below; repeatable. Default: all, or mpc with --state or --target-wait.",
)
@click.option(
    "--model",
    multiple=True,
    metavar="NAME",
    help="The forecast to plan with, such as count-rnn or count-rnn@2, or oracle for the true future; repeatable. "
    "Default: the saved model, else historical-average, else latest-rate.",
)
@click.option("--destinations", metavar="NAME", help="A destination model. Default: the last five weeks' shares.")
@click.option(
    "--lookahead",
    type=int,
    multiple=True,
    metavar="N",
    help="Minutes to plan ahead; repeatable. Default: the policy's.",
)
@click.option(
    "--km-cost",
    type=float,
    multiple=True,
    metavar="MINUTES",
    help="For mpc: the waiting that an empty km is worth; repeatable. Higher means less driving and longer waits.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="For mpc: the longest solve. Default: 5.")
@click.option(
    "--mend", multiple=True, metavar="NAME", help="For lookahead: depart from the paper. inbound, riders-first or all."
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
    """Replay a day under each policy, size a fleet, or say where idle taxis should go now.

    Replays are kept in dispatch_runs and the other dispatch views. The moves for now are kept in live_moves.

    Example: taxiduck dispatch --day 2023-10-17 --fleet 150 --fleet 200

    Example: taxiduck dispatch --target-wait 4

    Example: taxiduck dispatch --state fleet.csv --requests riders.csv
    """
    rows = workspace().dispatch(**options)
    if format_ != "table":
        show(rows, format_)
    elif options["state"] is not None:
        show(rows.drop("issued_at", "policy", "model", "version"), format_)
    else:
        show(_for_reading(rows), format_)
    if options["target_wait"] is not None:
        _name_the_fleets(rows, options["target_wait"])


def _for_reading(runs: pl.DataFrame) -> pl.DataFrame:
    """The columns that every reader wants, and others only where they say something."""
    is_informative = {
        "km_cost": runs["km_cost"].drop_nulls().n_unique() > 1,
        "mends": runs["mends"].count(),
        "fallbacks": runs["fallbacks"].sum(),
        "request_times": (runs["request_times"] != "recorded").any(),
        "fleet_floor": "smallest" in runs.columns,
        "smallest": "smallest" in runs.columns,
    }
    others = [name for name, shown in is_informative.items() if shown]
    return runs.select("run", "day", *_SETTINGS, "requests", *_RESULTS, *others)


def _name_the_fleets(runs: pl.DataFrame, target: float) -> None:
    unmet = []
    for curve in runs.partition_by("policy", "model", "lookahead", "km_cost"):
        best = curve.sort("smallest", "mean_wait_min", descending=[True, False]).row(0, named=True)
        result = f"{best['fleet']:,} taxis, with a mean wait of {best['mean_wait_min']:.2f} minutes"
        if best["smallest"]:
            log.info("%s needs %s. The floor is %s.", best["policy"], result, f"{best['fleet_floor']:,}")
        else:
            unmet.append(f"{best['policy']} does not reach {target:g} minutes. Its best is {result}.")
    if unmet:
        raise TaxiduckError(" ".join(unmet))
