"""evaluate."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from taxiduck.commands.shared import command, format_option, invocation, show, workspace

if TYPE_CHECKING:
    pass

log = logging.getLogger(__name__)


@command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--from", "start", metavar="TIME", help="Score from here on. Default: two weeks before the end.")
@click.option("--to", metavar="TIME", help="Score up to here, exclusive. Default: the end of the data.")
@click.option("--horizon", type=int, default=1, metavar="N", help="Score 1 to N steps ahead. Default: 1.")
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

    Each slot is forecast from what was known before it, without retraining. A NAME is a saved model's, one of its
    versions such as count-rnn@2, pretrained, or a baseline's: historical-average, last-week, last-slot or zero. The
    default is the saved models. The results stay in the views `backtests` and `scores`. Destination models are scored
    beside destination-average, into `destination_scores`.

    Example: taxiduck evaluate count-rnn last-week --from 2024-03-01 --horizon 3
    """
    scores = workspace().evaluate(*names, **options)
    if format_ != "table":
        return show(scores, format_)
    # A reader has just been told the period, and the table must fit a terminal.
    scores = scores.drop("evaluation", "service", "first_slot", "last_slot", strict=False)
    versions = scores.drop_in_place("version")
    scores.insert_column(1, versions)
    if not {"horizon", "trips"} <= set(scores.columns):
        return show(scores, format_)
    of_demand, border = scores["trips"].is_null(), scores.columns.index("trips")
    show(scores.filter(of_demand).select(scores.columns[:border]), format_)
    if not invocation().quiet:
        click.echo()
    return show(scores.filter(~of_demand).select("model", "version", *scores.columns[border:]), format_)
