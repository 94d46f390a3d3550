"""Actual counts over time, with a model's backtest and its latest forecast."""

from dataclasses import replace
from datetime import datetime, timedelta

import plotly.graph_objects as go
import polars as pl

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History, when
from taxiduck.report.figures.selection import Selection, nothing_in
from taxiduck.report.figures.style import DATE_TICKS, colour, colours, escaped, per_slot, styled, translucent
from taxiduck.workspace import Session, literal

_SHOWN = timedelta(days=7)


def series_figure(session: Session, selection: Selection, horizon: int | None) -> go.Figure:
    model, history = selection.forecaster(session, or_scored=True)
    in_place, place = selection.place(session)
    own = f"model = {literal(model)} AND service = {literal(history.label)} AND target = {literal(history.target)}"
    issued_at = session.value(f"SELECT max(issued_at) FROM latest_forecasts WHERE {own}")
    horizon = _scored_horizon(session, own, horizon)
    is_city = selection.area is None
    rows = {
        "backtest": f"{'backtest_totals' if is_city else 'backtests'} WHERE {own} AND horizon = {literal(horizon)}",
        "forecast": f"{'forecast_totals' if is_city else 'forecasts'} WHERE {own} AND issued_at = {literal(issued_at)}",
    }
    backtest, forecast = (
        session.frame(f"SELECT slot, forecast, p10, p90 FROM {source} AND {in_place} AND {selection.in_period}")
        for source in rows.values()
    )
    if is_city and model:
        in_place, place = _areas_of_total(history, own, issued_at, len(backtest) > 0, len(forecast) > 0)
    start, stop = _period(selection, history, backtest, forecast)
    actual = session.frame(f"""
        SELECT slot, sum(actual)::BIGINT AS actual, count(*) AS areas FROM {history.actuals}
        WHERE {in_place} AND {replace(selection, start=start, to=stop).in_period} GROUP BY slot
    """)
    if actual.is_empty() and backtest.is_empty() and forecast.is_empty():
        raise nothing_in(history, place)
    slots = pl.concat([actual["slot"], backtest["slot"], forecast["slot"]]).to_frame().filter(pl.col("slot") >= start)
    first, last = slots.select(pl.min("slot"), last=pl.max("slot")).row(0)
    clock = session.frame(
        f"SELECT slot FROM slots_between({literal(first)}, {literal(last + history.step)}) ORDER BY 1"
    )

    def on_clock(frame: pl.DataFrame) -> pl.DataFrame:
        """With an empty row for each slot that it lacks, which breaks the line."""
        return clock.join(frame, on="slot", how="left", maintain_order="left")

    figure, (blue, orange, *_) = go.Figure(), colours("series")
    steps = f"{horizon} step{'s' * (horizon != 1)} ahead"
    _add_prediction(figure, on_clock(backtest), f"backtest, {steps}", blue)
    _add_prediction(figure, on_clock(forecast), f"forecast as of {issued_at and when(issued_at)}", orange)
    if len(actual):
        figure.add_trace(_line(on_clock(actual), "actual", "actual", colour("ink"), 1.1, "%{y:,}"))
    incomplete = (actual["areas"] < actual["areas"].max()).sum() if len(actual) else 0
    is_predicted, has_band = len(figure.data) > bool(len(actual)), any(trace.fill for trace in figure.data)
    figure.update_layout(hovermode="x unified", showlegend=True)
    figure.update_xaxes(hoverformat="%a %d %b %Y %H:%M", tickformatstops=DATE_TICKS)
    figure.update_yaxes(title_text=f"{history.noun.capitalize()} {per_slot(history.step)}", rangemode="tozero")
    return styled(
        figure,
        session,
        f"{history.noun.capitalize()} in {place}",
        f"Service: {history.label}.",
        f"Model: {model}." if is_predicted else f"{model} has no forecast for this." * bool(model),
        "The band is the 80% interval." * has_band,
        f"{incomplete:,} slots lack some areas' counts, and are too low." * bool(incomplete),
    )


def _scored_horizon(session: Session, own: str, asked: int | None) -> int | None:
    scored = [horizon for (horizon,) in session.rows(f"SELECT DISTINCT horizon FROM backtests WHERE {own} ORDER BY 1")]
    if asked is not None and asked not in scored:
        raise TaxiduckError(f"There is no backtest at horizon {asked}. Run `evaluate(horizon={asked})` first.")
    return asked or min(scored, default=None)


def _areas_of_total(
    history: History, own: str, issued_at: datetime | None, has_backtest: bool, has_forecast: bool
) -> tuple[str, str]:
    """A model's total leaves out the areas that it does not forecast, so the actuals beside it must too."""
    areas = history.session.value(f"""
        SELECT list(area) FROM (
            SELECT area FROM backtests WHERE {own} AND {has_backtest}
            UNION SELECT area FROM forecasts WHERE {own} AND issued_at = {literal(issued_at)} AND {has_forecast}
        )
    """)
    condition = f"area IN (SELECT unnest({literal(areas)}))"
    if areas and history.session.value(f"SELECT 1 FROM {history.actuals} WHERE actual > 0 AND NOT {condition} LIMIT 1"):
        return condition, f"the {len(areas):,} areas that are forecast"
    return "true", "all areas"


def _period(
    selection: Selection, history: History, backtest: pl.DataFrame, forecast: pl.DataFrame
) -> tuple[datetime, datetime]:
    """By default, a week up to the forecast or the backtest's end, whichever is later, and then the forecast."""
    ends = [max(frame["slot"]) + history.step for frame in (backtest, forecast) if len(frame)]
    stop = selection.to or (datetime.max if selection.start else max(ends, default=history.span()[1]))
    if selection.start:
        return selection.start, stop
    is_forecast_last = len(forecast) and max(forecast["slot"]) + history.step == stop
    return (min(forecast["slot"]) if is_forecast_last else stop) - _SHOWN, stop


def _add_prediction(figure: go.Figure, rows: pl.DataFrame, name: str, color: str) -> None:
    if not rows["forecast"].count():
        return
    line = _line(rows, "forecast", name, color, 2, "%{y:,.1f}")
    if rows["p10"].count():
        x, y = [], []
        # An outline for each unbroken run, since a fill between two lines would bridge their gaps.
        for run in rows.with_columns(run=pl.col("p10").is_null().cum_sum()).drop_nulls("p10").partition_by("run"):
            x += [*run["slot"], *run["slot"].reverse(), None]
            y += [*run["p90"], *run["p10"].reverse(), None]
        band = {"fill": "toself", "fillcolor": translucent(color), "mode": "none", "hoverinfo": "skip"}
        figure.add_scatter(x=x, y=y, name="80% interval", legendgroup=line.name, showlegend=False, **band)
        line.update(
            customdata=rows.select("p10", "p90").rows(),
            hovertemplate="%{y:,.1f} (%{customdata[0]:,.0f} to %{customdata[1]:,.0f})",
        )
    figure.add_trace(line)


def _line(rows: pl.DataFrame, column: str, name: str, color: str, width: float, hover: str) -> go.Scatter:
    values = rows[column]
    line = go.Scatter(x=rows["slot"].to_list(), y=values.to_list(), mode="lines", line={"color": color, "width": width})
    is_alone = values.is_not_null() & values.shift(1).is_null() & values.shift(-1).is_null()
    if is_alone.any():  # a line would not show it
        line.update(mode="lines+markers", marker={"size": (6 * is_alone.cast(pl.Int8)).to_list(), "line_width": 0})
    return line.update(name=escaped(name), legendgroup=escaped(name), hovertemplate=hover)
