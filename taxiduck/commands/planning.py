"""The plan command."""

import logging
from pathlib import Path
from typing import Any

import click

import taxiduck
from taxiduck.commands.output import FORMATS
from taxiduck.commands.shared import (
    checked_output,
    command,
    command_prefix,
    invocation,
    show,
    single_option,
    workspace,
    write_output,
)

log = logging.getLogger(__name__)

_NEWEST = 0


@command()
@single_option("--serve", type=float, metavar="SHARE", help="The share of requests to serve. Default: 0.95.")
@single_option("--within", metavar="DURATION", help="How soon a taxi must reach the rider. Default: 10m.")
@single_option("--floor", type=float, metavar="SHARE", help="The least share in any hour. Default: --serve less 0.1.")
@click.option(
    "--maximise",
    "--maximize",
    type=click.Choice(["profit", "none"]),
    help="profit: by the costs in [fleet], with no target unless --serve or --floor gives one.",
)
@single_option("--days", type=int, metavar="N", help="The days to plan, up to 28. Default: 7.")
@single_option("--from", "start", metavar="DATE", help="The first day. Default: the next one after the data, or --at.")
@single_option("--at", metavar="TIME", help="Plan as of this past moment, knowing nothing after it.")
@single_option("--shift", metavar="A..B", help="The least and greatest length of a shift. Default: 6h..10h.")
@single_option(
    "--starts", metavar="TIMES", help="When shifts may start: 06:00,14:00 or 05:00..22:00. Default: any hour."
)
@single_option("--break", "break_length", metavar="DURATION", help="A break in each shift, such as 30m. Default: none.")
@single_option("--max-taxis", type=int, metavar="N", help="The most taxis out at once.")
@single_option("--drivers", metavar="FILE", help="A file of driver, and optionally available, off and max_hours.")
@single_option("--rest", metavar="DURATION", help="The least rest between a driver's shifts. Default: 11h.")
@single_option("--max-hours", type=float, metavar="X", help="A week's most, where --drivers gives none. Default: 40.")
@single_option("--policy", metavar="NAME", help="The dispatch policy, as in dispatch. Default: mpc. refill is quicker.")
@single_option("--model", metavar="NAME", help="The forecast. Default: the saved model, else pretrained.")
@single_option("--demand", type=float, metavar="TIMES", help="What if there were this many times the requests?")
@click.option("--travel", type=click.Choice(["observed", "calibrated", "paper"]), help="As in dispatch.")
@single_option("--simulations", type=int, metavar="DAYS", help="How many the search simulates. Default: 18.")
@single_option("--time-limit", type=float, metavar="SECONDS", help="The longest solve of the program. Default: 60.")
@single_option("--seed", type=int, metavar="N", help="For all that is drawn at random.")
@click.option(
    "--output",
    multiple=True,
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write the roster: .xlsx to pin up, .ics for calendars, or its shifts as .csv, .parquet, .json or .geojson; "
    "repeatable.",
)
@click.option(
    "--show",
    "saved",
    type=click.IntRange(0),
    is_flag=False,
    flag_value=_NEWEST,
    metavar="[PLAN]",
    help="Make no plan, but show a saved one, by default the newest, and write any --output.",
)
@click.option("--score", is_flag=True, help="Make no plan, but replay past ones on the real days that have come in.")
@click.option("--format", "format_", type=click.Choice(FORMATS), default="table", help="How to print the result.")
def plan(format_: str, output: tuple[Path, ...], saved: int | None, score: bool, **options: Any) -> None:
    """Plan next week's drivers, hour by hour and shift by shift.

    It simulates synthetic days from the forecast, chooses whole shifts, and checks the roster on other days. That
    takes a few minutes. Plans are kept in the views plans, plan_hours and plan_shifts. --format csv or json prints
    the rows of plan_hours. The [plan] table of taxiduck.toml can state the options once.

    Example: taxiduck plan --serve 0.95 --within 10m --shift 6h..10h --max-taxis 150

    Example: taxiduck plan --maximise profit --drivers drivers.csv --output roster.xlsx

    Example: taxiduck plan --at 2023-10-16 && taxiduck dispatch --shifts plan
    """
    given = {name: value for name, value in options.items() if value is not None}
    if (score and (given or saved is not None)) or (saved is not None and given):
        raise click.UsageError("--show and --score make no plan. Each takes only --output and --format.")
    opened = workspace()
    if score:
        files = [checked_output(path, None if format_ == "table" else format_) for path in output]
        scores = opened.score_plans()
        for file in files:
            write_output(scores, file)
        if not files:
            show(scores, format_)
        return
    if saved is None:
        _show_plan(opened, opened.plan(output=output, **given)["plan"].item(), format_, output, is_new=True)
    else:
        opened.write_plan(*output, plan=saved or None)
        _show_plan(opened, saved or None, format_, output, is_new=False)


def _show_plan(
    opened: taxiduck.Workspace, number: int | None, format_: str, written: tuple[Path, ...], is_new: bool
) -> None:
    from taxiduck.planning.summary import Summary

    with opened.store.session() as session:
        summary = Summary.of(session, number)
    if format_ != "table":
        show(summary.hours, format_)
    elif not invocation().quiet:
        click.echo(f"{summary.title}. Drivers on the road:\n")
        show(summary.by_day_and_hour("drivers"), format_)
        shortfall = [] if is_new else summary.shortfall()  # a new plan has just warned of it
        click.echo("\n" + "\n".join([*summary.sentences(), summary.method(), *shortfall]))
        if not written:
            again = f"{command_prefix()} plan --show {summary.plan['plan']} --output roster.xlsx"
            log.info("The roster is in the view `plan_shifts`. `%s` writes it out.", again)
