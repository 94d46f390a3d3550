"""The models of one evaluation, by horizon."""

from datetime import timedelta
from itertools import cycle

import plotly.graph_objects as go
import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.models import TARGET_NOUNS
from taxiduck.report.figures.style import colour, colours, escaped, per_slot, period_in_words, ranked_bars, styled
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import format_duration

# The name, whether it is in the counts' unit, and how to read it.
_METRICS = {
    "rmse": ("RMSE", True, "Lower is better."),
    "mae": ("MAE", True, "Lower is better."),
    "pinball": ("Pinball loss", True, "Lower is better."),
    "bias": ("Bias", True, "Under zero, forecasts run low."),
    "smape": ("sMAPE", False, "From 0 to 1, and lower is better."),
    "smape_median": ("sMAPE of the median", False, "From 0 to 1, and lower is better."),
    "skill": ("Skill against the average", False, "Higher is better."),
    "coverage_80": ("Share inside the 80% interval", False, "Whole counts put it above 0.8."),
}
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "star")
_MOST_MARKERS = 30


def scores_figure(session: Session, metric: str, evaluation: int | None) -> go.Figure:
    if metric not in _METRICS:
        raise UsageError(f"There is no metric {metric!r}. Choose from: {', '.join(_METRICS)}.")
    latest = session.value("SELECT max(evaluation) FROM all_scores")
    if latest is None:
        raise TaxiduckError("No model has been scored yet. Run `evaluate(horizon=6)` first.")
    evaluation = latest if evaluation is None else evaluation
    scores = session.frame(f"""
        SELECT *, staging.is_average(model) AS is_average FROM all_scores
        WHERE evaluation = {literal(evaluation)} ORDER BY horizon, rmse, model
    """)
    if scores.is_empty():
        raise TaxiduckError(f"There is no evaluation {evaluation}. The view `evaluations` lists them.")
    (name, has_unit, reading), step = _METRICS[metric], session.layout.step
    if (scores := scores.drop_nulls(metric)).is_empty():
        raise TaxiduckError(f"No model of evaluation {evaluation} has {metric}. A baseline has no interval.")
    noun = TARGET_NOUNS[scores["target"][0]]
    axis_title = f"{name}, in {noun} {per_slot(step)}" if has_unit else name
    is_by_horizon = scores["horizon"].n_unique() > 1
    figure = _lines(scores, metric, axis_title, step) if is_by_horizon else _bars(scores, metric, axis_title)
    period = period_in_words(min(scores["first_slot"]), max(scores["last_slot"]) + step)
    return styled(
        figure,
        session,
        f"{name} by horizon" if is_by_horizon else f"{name}, {format_duration(scores['horizon'][0] * step)} ahead",
        f"Evaluation {evaluation}: {scores['service'][0]} {noun}, {period}.",
        reading,
        height=440 if is_by_horizon else 160 + 44 * len(scores),
    )


def _lines(scores: pl.DataFrame, metric: str, axis_title: str, step: timedelta) -> go.Figure:
    figure, looks = go.Figure(), zip(cycle(colours("series")), cycle(_SYMBOLS))
    for (model, is_average), own in scores.group_by("model", "is_average", maintain_order=True):
        color, symbol = (colour("muted"), "circle-open") if is_average else next(looks)
        figure.add_scatter(
            x=own["horizon"].to_list(),
            y=own[metric].to_list(),
            name=escaped(model),
            mode="lines" if len(own) > _MOST_MARKERS else "lines+markers",
            line={"color": color, "width": 2, "dash": "dot" if is_average else "solid"},
            marker={"symbol": symbol, "size": 7},
            hovertemplate="%{y:,.4~r}",
        )
    figure.update_xaxes(
        title_text=f"Steps of {format_duration(step)} ahead", dtick=1 if max(scores["horizon"]) <= 12 else None
    )
    figure.update_yaxes(title_text=axis_title, rangemode="tozero")
    return figure.update_layout(hovermode="x unified", showlegend=True)


def _bars(scores: pl.DataFrame, metric: str, axis_title: str) -> go.Figure:
    figure = ranked_bars([escaped(model) for model in scores["model"]], scores[metric].to_list(), axis_title)
    return figure.update_traces(
        marker_color=[colour("muted" if is_average else "series") for is_average in scores["is_average"]]
    )
