"""What a map can show: demand, the latest forecast, or a user's frame."""

from datetime import timedelta

import plotly.graph_objects as go
import polars as pl
import pyarrow as pa

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import when
from taxiduck.report.figures.choropleth import area_figure
from taxiduck.report.figures.selection import Selection, nothing_in
from taxiduck.report.figures.style import period_in_words
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import copy_frame


def demand_map(session: Session, selection: Selection) -> go.Figure:
    history = selection.history(session)
    history.span()  # with no data at all, that is the thing to say
    rows = session.frame(f"""
        SELECT area, avg(actual) AS mean, sum(actual)::DOUBLE AS total, min(slot) AS first_slot, max(slot) AS last_slot
        FROM {history.actuals} WHERE {selection.in_period} GROUP BY area
    """)
    if rows.is_empty():
        raise nothing_in(history, "any area")
    start, stop, noun = min(rows["first_slot"]), max(rows["last_slot"]) + history.step, history.noun
    # A part of a day is not scaled up to a whole one.
    is_daily = stop - start > timedelta(days=1)
    values = rows.select("area", value=pl.col("mean") * history.slots_per_day if is_daily else "total")
    unit, notes = (
        noun.capitalize() + " per day" * is_daily,
        f"Service: {history.label}. {period_in_words(start, stop)}.",
    )
    return area_figure(session, values, unit, f"{unit}, by area", notes, is_demand=True)


def forecast_map(session: Session, selection: Selection) -> go.Figure:
    model, history = selection.forecaster(session, or_scored=False)
    if model is None:
        raise TaxiduckError(f"No forecast of {history.noun} has been issued. Run `forecast()` first.")
    own = f"latest_forecasts WHERE model = {literal(model)} AND service = {literal(history.label)}"
    extent = "SELECT min(slot), max(slot) + step(), max(issued_at)"
    [(start, stop, issued_at)] = session.rows(f"{extent} FROM {own} AND {selection.in_period}")
    if start is None:
        [(start, stop, _)] = session.rows(f"{extent} FROM {own}")
        raise TaxiduckError(f"The latest forecast of {model} is for {when(start)} up to {when(stop)}, not that period.")
    values = session.frame(f"SELECT area, sum(forecast) AS value FROM {own} AND {selection.in_period} GROUP BY area")
    title = f"Expected {history.noun}, {period_in_words(start, stop)}"
    notes = f"Service: {history.label}. Model: {model}, as of {when(issued_at)}."
    return area_figure(session, values, history.noun.capitalize(), title, notes, is_demand=True)


def frame_map(session: Session, frame: pa.Table, column: str | None) -> go.Figure:
    """With no `column`, the frame must have just one of numbers."""
    schema = pl.Schema(frame.schema)
    numeric = [name for name, dtype in schema.items() if name != "area" and dtype.is_numeric()]
    if "area" not in schema:
        raise UsageError(f"A frame to map needs a column called area. Its columns are {', '.join(schema)}.")
    if column not in numeric and (column is not None or len(numeric) != 1):
        choice = f"Give `column` as one of: {', '.join(numeric)}." if numeric else "It has none."
        raise UsageError(f"A map needs one column of numbers. {choice}")
    column = column or numeric[0]
    copy_frame(session.connection, "mapped", frame.select(["area", column]).rename_columns(["area", "value"]))
    # pandas makes floats of whole numbers with a gap.
    area = "try_cast(area AS BIGINT)::VARCHAR" if schema["area"].is_float() else "area::VARCHAR"
    values = session.frame(f"""
        SELECT {parse_scheme(session.layout.areas).normalised_id(area)} AS area, value::DOUBLE AS value FROM mapped
    """)
    for repeated in values.filter(pl.col("area").is_not_null(), pl.col("area").is_duplicated())["area"].head(1):
        raise UsageError(f"The frame has several rows for the area {repeated!r}. Group it by area first.")
    return area_figure(session, values, column, f"{column}, by area", "", is_demand=False)
