"""forecast."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from taxiduck.commands.shared import command, format_option_for_areas, invocation, show, workspace
from taxiduck.errors import UsageError
from taxiduck.models import PICKUPS, TARGET_NOUNS
from taxiduck.workspace import literal

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_MOST_GROUP_COLUMNS = 8


@command()
@click.argument("name", required=False)
@click.option("--at", metavar="TIME", help="Issue it at this slot, knowing nothing later. Default: the data's end.")
@click.option("--horizon", type=int, metavar="N", help="Forecast N steps. Default: a day's worth.")
@click.option("--day", metavar="DATE", help="Forecast this day: a date, today or tomorrow.")
@click.option(
    "--service", metavar="NAME", help="Forecast one service. Default: the one that the model was trained for."
)
@click.option("--by", metavar="ATTRIBUTE", help="Also sum the areas that share a column of `areas`, such as borough.")
@click.option("--scenarios", type=int, metavar="N", help="Also draw N paths. --format csv or json then prints those.")
@click.option("--seed", type=int, metavar="N", help="Seed the draws of --scenarios. Default: 0.")
@format_option_for_areas
def forecast(name: str | None, format_: str, **options: Any) -> None:
    """Forecast the pickups, or drop-offs, in every area.

    NAME is a saved model's, one of its versions such as count-rnn@2, a baseline's, or pretrained, which needs no
    training. The default is count-rnn, else the newest saved model, else the historical average. For drop-offs, name
    a model that was trained for them.

    The results stay in the views `forecasts` and `latest_forecasts`, and the city's totals in `forecast_totals` and
    `forecast_daily_totals`. `expected_trips` splits the pickups by destination. The groups of --by stay in
    `forecast_groups`, and scenarios in `forecast_scenarios`. A destination model renews its week in
    `predicted_destinations`.

    Example: taxiduck forecast --day tomorrow --format csv
    """
    if options["by"] is not None and (output := invocation().output) and output.format == "geojson":
        raise UsageError(f"{output.path}: GeoJSON needs a column `area`, and groups have none. Leave out --by.")
    opened = workspace()
    rows = opened.forecast(name, **options)
    if format_ != "table":
        return show(rows, format_)
    if "destination" in rows.columns:
        show(rows.unique("origin", keep="first", maintain_order=True).drop("issued_at", "service", "version"), format_)
        return log.info("These are the likeliest. The view `predicted_destinations` has the rest, for every slot.")
    if options["by"] is not None:
        return _show_groups(rows)
    issue = " AND ".join(f"{column} = {literal(rows[column][0])}" for column in ("model", "service", "issued_at"))
    slots, days = (
        f"BETWEEN {literal(rows['slot'].min())}{cast} AND {literal(rows['slot'].max())}" for cast in ("", "::DATE")
    )
    total = "forecast AS all_areas, p10, p90"
    with opened.store.session() as session:
        if options["scenarios"]:
            rows = session.frame(f"FROM forecasts WHERE {issue} AND slot {slots} ORDER BY slot, forecast DESC, area")
        by_slot = session.frame(f"SELECT model, slot, {total} FROM forecast_totals WHERE {issue} AND slot {slots}")
        by_day = session.frame(
            f"SELECT model, day, slots, {total} FROM forecast_daily_totals WHERE {issue} AND day {days} ORDER BY day"
        )
        is_latest = session.value(f"SELECT count(*) FROM latest_forecasts WHERE {issue}")
    show(by_slot.join(_busiest(rows), "slot").sort("slot"), format_)
    if by_day.height < by_slot.height:
        if not invocation().quiet:
            click.echo()
        show(by_day, format_)
    if by_day["p10"].has_nulls() and rows["p10"].count():
        log.info("A total has no p10 and p90 until there are enough past errors to learn them from.")
    if (target := rows["target"][0]) != PICKUPS:
        log.info("These are %s, by the area and the slot in which trips end.", TARGET_NOUNS[target])
    if options["scenarios"]:
        log.info("The scenarios are in the view `forecast_scenarios`, and --format csv prints them.")
    else:
        view = "latest_forecasts" if is_latest else "forecasts"
        log.info("Every area's forecast is in the view `%s`, and --format csv prints it.", view)
    return None


def _show_groups(rows: pl.DataFrame) -> None:
    """A column for each of a few groups, the busiest first. Of many groups, it shows each one's busiest slot."""
    import polars as pl

    attribute, target = rows.select("attribute", "target").row(0)
    shown = rows.sort(-pl.sum("forecast").over("name"), "name", "slot")
    shown = shown.with_columns(pl.col("name").fill_null(f"(no {attribute})"))
    is_many = rows["name"].n_unique() > _MOST_GROUP_COLUMNS
    if is_many:
        shown = shown.group_by("name", maintain_order=True).agg(pl.all().get(pl.col("forecast").arg_max()))
        show(shown.select("model", "name", "slot", pl.col("forecast").round(2), "p10", "p90"), "table")
    else:
        interval = pl.format(" ({} to {})", pl.col("p10").cast(pl.Int64), pl.col("p90").cast(pl.Int64)).fill_null("")
        cells = shown.with_columns(cell=pl.col("forecast").round(1).cast(pl.String) + interval)
        # A group may be called anything, even "slot".
        show(cells.rename({"slot": " slot"}).pivot("name", index=" slot", values="cell"), "table")
    if rows["p10"].has_nulls():
        log.info("Groups have no p10 and p90 from a baseline, or with too few past errors to learn them from.")
    log.info(
        "These are the %s by %s%s. The view `forecast_groups` keeps every slot, and --format csv prints it.",
        TARGET_NOUNS[target],
        attribute,
        ", in each group's busiest slot" if is_many else ", with p10 to p90" * bool(rows["p10"].count()),
    )


def _busiest(rows: pl.DataFrame) -> pl.DataFrame:
    """Thousands of rows are no use to a reader, so each slot shows one area. The rows come busiest first."""
    firsts = rows.unique("slot", keep="first")
    return firsts.select("slot", busiest_area="area", its_forecast="forecast")
