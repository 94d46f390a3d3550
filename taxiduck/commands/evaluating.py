"""evaluate."""

from __future__ import annotations

import logging
from typing import Any

import click

from taxiduck.commands.shared import command, format_option, invocation, show, workspace
from taxiduck.models import DROPOFFS, PICKUPS

log = logging.getLogger(__name__)


@command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--from", "start", metavar="TIME", help="Score from here on. Default: two weeks before the end.")
@click.option("--to", metavar="TIME", help="Score up to here, exclusive. Default: the end of the data.")
@click.option("--horizon", type=int, default=1, metavar="N", help="Score 1 to N steps ahead. Default: 1.")
@click.option(
    "--folds",
    type=int,
    metavar="N",
    help="Cut the period into N folds, and train the models anew before each. By default a fold is two weeks.",
)
@click.option(
    "--target", type=click.Choice([PICKUPS, DROPOFFS]), help="What to score. Default: what the models forecast."
)
@click.option("--service", metavar="NAME", help="Score one service. Default: the one that the models were trained for.")
@click.option("--sample", is_flag=True, help="Also score one draw from each model that can sample, as 'NAME (sample)'.")
@click.option("--seed", type=int, metavar="N", help="Seed the draws of --sample. Default: 0.")
@click.option(
    "--weather",
    type=click.Choice(["known", "observed"]),
    default="known",
    help="observed also scores each model with the true weather, as an upper bound. Default: only what was known.",
)
@format_option
def evaluate(names: tuple[str, ...], format_: str, **options: Any) -> None:
    """Score models on a past period, beside the historical average.

    Each slot is forecast from what was known before it. A NAME is a saved model's, one of its versions such as
    count-rnn@2, pretrained, or a baseline's: historical-average, last-week, last-slot or zero. With --folds it may
    also be a kind that was never trained. The default is the saved models.

    It ends with a verdict. The results stay in the views `scores`, `score_differences` and `backtests`, and earlier
    ones in `evaluations` and `all_scores`. Destination models are scored beside destination-average, into
    `destination_scores`.

    Example: taxiduck evaluate count-rnn boosting --folds 4 --horizon 3
    """
    from taxiduck.forecasting.demand.scoring import summary

    opened = workspace()
    scores = opened.evaluate(*names, **options)
    has_horizon = scores.get_column("horizon", default=scores["model"].clear(scores.height)).is_not_null()
    of_demand, of_destinations = scores.filter(has_horizon), scores.filter(~has_horizon)
    tables, verdict = [], None
    if of_demand.height:
        with opened.store.session() as session:
            tables.append(summary(session, of_demand))
            verdict = session.value(f"SELECT verdict FROM evaluations WHERE evaluation = {of_demand['evaluation'][0]}")
    if of_destinations.height:
        measures = scores.columns[scores.columns.index("trips") : scores.columns.index("unforeseen") + 1]
        tables.append(of_destinations.select("model", "version", *measures))
    if format_ != "table":
        show(scores, format_)
        if verdict:
            log.info("%s", verdict)
    elif not invocation().quiet:
        for number, table in enumerate(tables):
            click.echo("\n" * bool(number), nl=False)
            show(table, format_)
        if verdict:
            click.echo(f"\n{verdict}")
