"""A plan hour by hour: its drivers, the requests, and the share of them that is served."""

from datetime import timedelta

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from taxiduck.planning.summary import Summary
from taxiduck.report.figures.style import DATE_TICKS, colour, colours, styled, translucent
from taxiduck.workspace import Session


def plan_figure(session: Session, number: int | None) -> go.Figure:
    summary = Summary.of(session, number)
    plan, hours, (blue, orange, green, *_) = summary.plan, summary.hours, colours("series")
    edges = [*hours["hour"], hours["hour"][-1] + timedelta(hours=1)]
    figure = make_subplots(3, 1, shared_xaxes=True, vertical_spacing=0.05, row_heights=[0.46, 0.27, 0.27])

    def add(row: int, name: str, values: list[float | None], color: str, dash: str = "solid", **look: object) -> None:
        """A level for each hour, which holds until the next."""
        if any(value is not None for value in values):
            line = {"color": color, "width": 1.2 if color in (colour("ink"), colour("muted")) else 1.8, "dash": dash}
            trace = go.Scatter(x=edges, y=[*values, values[-1]], name=name, mode="lines", line=line, line_shape="hv")
            figure.add_trace(trace.update(look), row, 1)

    add(1, "drivers", hours["drivers"].to_list(), blue, fill="tozeroy", fillcolor=translucent(blue))
    if hours["unfilled"].sum():
        add(1, "drivers needed", (hours["drivers"] + hours["unfilled"]).to_list(), blue, "dash")
    add(1, "one number all day", [plan["constant_fleet"]] * len(hours), colour("muted"), "dot")
    add(2, "expected requests", hours["expected_requests"].to_list(), orange)
    add(2, "real requests", hours["requests"].to_list(), colour("ink"))
    add(3, "expected share", hours["expected_served_share"].to_list(), green)
    add(3, "share in a replay", hours["served_share"].to_list(), colour("ink"), "dash")
    add(3, "target", [plan["serve"]] * len(hours), green, "dot")
    figure.update_yaxes(title_text="Drivers", rangemode="tozero", hoverformat=",.1~f", row=1)
    figure.update_yaxes(title_text="Requests", rangemode="tozero", hoverformat=",.0f", row=2)
    figure.update_yaxes(title_text=f"Served in {plan['within_min']:g} min", tickformat=".0%", hoverformat=".1%", row=3)
    figure.update_xaxes(showgrid=True, hoverformat="%a %d %b %H:%M", tickformatstops=DATE_TICKS)
    figure.update_layout(hovermode="x unified", showlegend=True)
    return styled(
        figure,
        session,
        summary.title.removesuffix(" (synthetic data)"),
        f"{plan['driver_hours']:,.0f} driver hours in {plan['shifts']:,} shifts.",
        f"It should serve {plan['expected_served_share']:.1%} of about {plan['expected_requests']:,.0f} requests.",
        "It falls short of its target or its floor." * bool(plan["shortfall"]),
        height=620,
    )
