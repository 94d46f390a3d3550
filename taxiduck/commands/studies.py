"""study."""

from typing import Any

import click

from taxiduck.commands.shared import command, format_option, show, workspace
from taxiduck.commands.training import parse_settings
from taxiduck.forecasting.studies import STUDIES


@command()
@click.argument("study", type=click.Choice(STUDIES))
@click.option("--model", "models", multiple=True, metavar="KIND", help="Repeatable. Default: the papers' models.")
@click.option("--step", "steps", multiple=True, metavar="DURATION", help="Repeatable. Default: 5m, 10m, 20m, 30m, 1h.")
@click.option("--from", "start", metavar="TIME", help="Learn from here on. Default: the start of the data.")
@click.option("--until", metavar="TIME", help="Learn up to here, and score from here. Default: two weeks before --to.")
@click.option("--to", metavar="TIME", help="Score up to here, exclusive. Default: two weeks after --until, or the end.")
@click.option("--service", metavar="NAME", help="Study one service. Default: what `demand` sums.")
@click.option("--min-daily", type=float, default=0, metavar="N", help="Keep only areas with N pickups a day or more.")
@click.option("--seed", type=int, default=0, metavar="N", help="The same seed gives the same results. Default: 0.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", callback=parse_settings, help="Change a model's setting."
)
@format_option
def study(study: str, format_: str, **options: Any) -> None:
    """Repeat a paper's experiment on this workspace's data.

    `steps` trains lstm-mdn at each step length, and scores its forecasts summed to the hour (Xu et al., Fig. 12).
    `factors` trains lstm-mdn and autoencoder on each choice of inputs (Xu et al., Tables II and III; Ishiguro et
    al., Table 2). That is up to 5 and 14 trainings; --min-daily and --from make them quicker. No model is saved. The
    results stay in the views `study_steps`, `study_factors` and `study_factors_by_level`.

    Example: taxiduck study factors --model autoencoder --min-daily 50
    """
    rows = workspace().study(study, **options)
    show(rows.drop("model", "first_slot", "last_slot") if format_ == "table" else rows, format_)
