"""The dispatch command."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from taxiduck.commands.shared import Command, format_option, show, single_option, workspace
from taxiduck.errors import TaxiduckError

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_SETTINGS = ("policy", "model", "fleet", "lookahead")


class _ListsPolicies(Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The policies are imported only for this help, since they bring NumPy."""
        from taxiduck.dispatch.policies import POLICIES

        self.epilog = f"The policies are: {', '.join(POLICIES)}. as-driven is what a log with taxi ids shows."
        super().format_epilog(ctx, formatter)


@click.command(cls=_ListsPolicies)
@click.option(
    "--day",
    multiple=True,
    metavar="DATE",
    help="A day to replay, tomorrow, or A..B with both included; repeatable. Days after the data have synthetic "
    "requests. Default: the last whole day, or a plan's days.",
)
@click.option("--fleet", type=int, multiple=True, metavar="N", help="Taxis; repeatable. Default: sized from the day.")
@single_option(
    "--shifts",
    metavar="FILE",
    help="A file of taxi, start, end and optionally area; plan or plan@N, which also brings that plan's policy, travel "
    "and patience; observed, to read them from the trips' taxi ids; or none.",
)
@single_option("--patience", metavar="DURATION", help="Riders leave if no taxi arrives by then, as in 10m; or never.")
@click.option(
    "--patience-spread", type=float, metavar="SHARE", help="Its standard deviation, over its mean. Default: 0."
)
@single_option(
    "--compliance", type=float, metavar="SHARE", help="Drivers who follow advice. The others refill. Default: 1."
)
@single_option("--demand", type=float, metavar="TIMES", help="Resample the requests to this many times as many.")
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
    help="The forecast to plan with, such as count-rnn or pretrained, or oracle for the true future; repeatable. "
    "Default: the saved model, else historical-average, else latest-rate.",
)
@click.option("--destinations", metavar="NAME", help="A destination model. Default: the last five weeks' shares.")
@click.option(
    "--lookahead",
    type=int,
    multiple=True,
    metavar="N",
    help="Minutes to plan ahead, from 0 to 240; repeatable. Default: the policy's.",
)
@click.option(
    "--km-cost",
    type=float,
    multiple=True,
    metavar="MINUTES",
    help="For mpc: the waiting that an empty km is worth; repeatable. Higher means less driving and longer waits.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="The longest solve. Default: 5.")
@click.option(
    "--max-move-minutes", type=float, metavar="X", help="The longest rebalancing drive. Default: the policy's."
)
@click.option(
    "--mend", multiple=True, metavar="NAME", help="For lookahead: depart from the paper. inbound, riders-first or all."
)
@click.option(
    "--travel",
    type=click.Choice(["observed", "calibrated", "paper"]),
    help="observed (the default): recorded durations and speeds. calibrated: also pickups that vary, and each pair's "
    "own times. paper: Xu et al.'s 64 km/h, and free pickups inside an area.",
)
@click.option("--pickup-minutes", type=float, metavar="X", help="The time of a pickup inside an area. Default: 2.")
@click.option("--pickup-km", type=float, metavar="X", help="The distance of a pickup inside an area. Default: 0.6.")
@click.option("--seed", type=int, default=0, metavar="N", help="For all that is drawn at random.")
@format_option
def dispatch(format_: str, **options: Any) -> None:
    """Replay days under each policy, size a fleet, or say where idle taxis should go now.

    Replays are kept in dispatch_runs and the other dispatch views. The moves for now are kept in live_moves.
    The [fleet] table of taxiduck.toml can state the fleet's options once, with its costs.

    Example: taxiduck dispatch --day 2023-10-17 --fleet 150 --fleet 200

    Example: taxiduck dispatch --day 2023-10-16..2023-10-22 --shifts shifts.csv --patience 10m

    Example: taxiduck dispatch --target-wait 4

    Example: taxiduck dispatch --state fleet.csv --requests riders.csv
    """
    opened = workspace()
    rows = opened.dispatch(**options)
    if format_ != "table":
        show(rows, format_)
    elif options["state"] is not None:
        show(rows.drop("issued_at", "policy", "model", "version"), format_)
    else:
        show(_for_reading(rows), format_)
    if options["target_wait"] is not None:
        _name_the_fleets(rows, options["target_wait"])
    elif options["state"] is None and rows["day"].n_unique() > 1 and rows["policy"].n_unique() > 1:
        from taxiduck.dispatch.comparison import comparison_query, verdict

        for comparison in opened.sql(comparison_query(rows["run"].to_list())).iter_rows(named=True):
            log.info("%s", verdict(comparison))


def _for_reading(runs: pl.DataFrame) -> pl.DataFrame:
    """The columns that every reader wants, and others only where they say something."""
    loses, has_shifts = runs["patience_min"].count() or runs["lost"].sum(), runs["shifts"].count()
    is_informative = {
        "lost": loses,
        "served_share": loses or has_shifts,
        "mean_wait_min": True,
        "sd_wait_min": not (loses or has_shifts),
        "p95_wait_min": True,
        "empty_km_per_taxi": True,
        "sd_empty_km": not (loses or has_shifts),
        "driver_hours": has_shifts,
        "overtime_hours": has_shifts and runs["cost_per_hour"].count(),
        "utilisation": has_shifts,
        "revenue": loses or has_shifts or runs["cost"].count(),
        "cost": runs["cost"].count(),
        "profit": runs["cost"].count(),
        "solve_seconds": not (loses or has_shifts),
        "km_cost": runs["km_cost"].drop_nulls().n_unique() > 1,
        "mends": runs["mends"].count(),
        "fallbacks": runs["fallbacks"].sum(),
        "request_times": (runs["request_times"] != "recorded").any(),
        "fleet_floor": "smallest" in runs.columns,
        "smallest": "smallest" in runs.columns,
    }
    return runs.select("run", "day", *_SETTINGS, "requests", *(name for name, shown in is_informative.items() if shown))


def _name_the_fleets(runs: pl.DataFrame, target: float) -> None:
    unmet = []
    for curve in runs.partition_by("day", "policy", "model", "lookahead", "km_cost"):
        best = curve.sort("smallest", "mean_wait_min", descending=[True, False]).row(0, named=True)
        result = f"{best['fleet']:,} taxis, with a mean wait of {best['mean_wait_min']:.2f} minutes"
        result += f", on {best['day']}" * (runs["day"].n_unique() > 1)
        if best["smallest"]:
            log.info("%s needs %s. The floor is %s.", best["policy"], result, f"{best['fleet_floor']:,}")
        else:
            unmet.append(f"{best['policy']} does not reach {target:g} minutes. Its best is {result}.")
    if unmet:
        raise TaxiduckError(" ".join(unmet))
