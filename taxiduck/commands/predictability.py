"""predictability."""

import logging
from typing import Any

import click

from taxiduck.commands.shared import command, format_option_for_areas, show, workspace
from taxiduck.commands.training import parse_settings

log = logging.getLogger(__name__)


@command()
@click.option("--q", type=int, default=10, metavar="N", help="Round counts down to a multiple of N. Default: 10.")
@click.option("--step", metavar="STEP", help="Count by this step, such as 1h or 1d. Default: 1h.")
@click.option("--service", metavar="NAME", help="Measure one service. Default: what `demand` sums.")
@click.option("--min-daily", type=float, default=0, metavar="N", help="Keep only areas with N pickups a day or more.")
@click.option("--from", "start", metavar="TIME", help="Measure from here on. Default: the start of the data.")
@click.option("--to", metavar="TIME", help="Measure up to here, exclusive. Default: the end of the data.")
@click.option("--ln", is_flag=True, help="Estimate the real entropy with ln n, as the paper prints it, not log2 n.")
@click.option("--predictors", is_flag=True, help="Also score the paper's predictors on the last week, by decile.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", callback=parse_settings, help="Change their settings."
)
@format_option_for_areas
def predictability(format_: str, **options: Any) -> None:
    """Measure how predictable each area's demand is.

    Three entropies each bound the share of steps whose level any predictor can get exactly right (Zhao et al. 2016).
    The results stay in the views `predictability` and `predictability_deciles`, for each service, step and q.

    Example: taxiduck predictability --q 5 --min-daily 100 --predictors
    """
    rows = workspace().predictability(**options)
    if format_ != "table":
        show(rows, format_)
    elif options["predictors"]:
        scores = "right_levels", "smape_levels", "smape", "seconds"
        show(rows.select("decile", "predictor", "areas", "quiet_areas", "pi_max", *scores), format_)
    else:
        import polars as pl

        means = pl.mean("levels", "pi_random", "pi_shannon", "pi_max")
        show(rows.group_by("service", "step", "q").agg(pl.len().alias("areas"), pl.first("slots"), means), format_)
        log.info("These are means. Every area is in the view `predictability`, and --format csv prints it.")
