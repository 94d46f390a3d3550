"""explain."""

from __future__ import annotations

import shutil
from typing import TYPE_CHECKING, Any

import click

from taxiduck.commands.shared import command, format_option_for_areas, invocation, show, single_option, workspace

if TYPE_CHECKING:
    import polars as pl

_WIDEST = 120


@command()
@click.argument("area")
@single_option("--slot", metavar="TIME", help="The slot to explain. Default: the latest forecast's first.")
@single_option("--model", metavar="NAME", help="Whose forecast. Default: the latest forecast's model.")
@single_option("--at", metavar="TIME", help="The time of issue. Default: the newest forecast that has the slot.")
@single_option("--service", metavar="NAME", help="Explain one service. Default: the one the model was trained for.")
@format_option_for_areas
def explain(area: str, format_: str, **options: Any) -> None:
    """Say why an area's forecast is what it is.

    It splits the forecast into the usual level, recent demand there, nearby and elsewhere, the calendar, weather,
    events and signals. The parts add up to it, and stay in the view `explanations`.

    AREA is an id or a name. A slot that no issued forecast has is explained as it would have been forecast: a past one
    from the slots before it, and a coming one from the end of the data.

    Example: taxiduck explain "Midtown Center" --slot "2024-11-28 09:00"
    """
    rows = workspace().explain(area, **options)
    if format_ != "table":
        show(rows, format_)
    elif not invocation().quiet:
        click.echo(_table(rows), nl=False)


def _table(rows: pl.DataFrame) -> str:
    """Not `show`, which would cut the details short where this wraps them."""
    forecast, actual, summary, target = rows.select("forecast", "actual", "summary", "target").row(0)
    places = 1 if max(forecast, rows["amount"][0]) >= 10 else 2
    lines = [("part", target, "detail")]
    for position, part, amount, detail in rows.select("position", "part", "amount", "detail").iter_rows():
        sign = "+" if position > 1 and round(amount, places) else "-"
        lines.append((part, f"{amount:{sign}z.{places}f}", detail))
    lines.append(("forecast", f"{forecast:.{places}f}", ""))
    if actual is not None:
        lines.append(("actual", f"{actual:.{places}f}", ""))
    left, right = (max(len(line[column]) for line in lines) for column in (0, 1))
    formatter = click.HelpFormatter(width=min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST))
    formatter.write_dl([(f"{part:{left}}  {amount:>{right}}", detail) for part, amount, detail in lines], col_max=50)
    formatter.write_paragraph()
    formatter.write_text(summary)
    return formatter.getvalue()
