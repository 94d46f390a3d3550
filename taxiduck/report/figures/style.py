"""What every figure shares: the report's colours, the layout, and words for periods."""

import html
import re
import textwrap
from datetime import datetime, timedelta
from functools import cache

import plotly.graph_objects as go

from taxiduck.report.pages import asset
from taxiduck.workspace import Session

DATE_TICKS = (
    {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%a %d %b %Y"},
    {"dtickrange": [86_400_000, 1_209_600_000], "value": "%a %d\n%b %Y"},
)
"""With weekdays, which matter to demand. The ranges are of the milliseconds between ticks."""
_SUBTITLE_WIDTH = 115  # characters
_UNITS = {"day": timedelta(days=1), "hour": timedelta(hours=1), "minute": timedelta(minutes=1)}


@cache
def colours(name: str) -> list[str]:
    """A variable of the report's style sheet. The light theme's comes first there."""
    return str(re.findall(rf"--{name}: ([^;]+);", asset("base.css"))[0]).split()


def colour(name: str) -> str:
    return colours(name)[0]


def translucent(hexadecimal: str, opacity: float = 0.22) -> str:
    red, green, blue = bytes.fromhex(hexadecimal[1:7])
    return f"rgba({red}, {green}, {blue}, {opacity})"


def escaped(text: object) -> str:
    """Plotly reads some tags and %{fields} in text, and a notebook sets what is between dollars as mathematics."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def styled(figure: go.Figure, session: Session, title: str, *notes: str, height: int = 440) -> go.Figure:
    """The notes make the subtitle."""
    notes = ("Synthetic data." * session.manifest.is_synthetic(), *notes)
    subtitle = textwrap.wrap(" ".join(filter(None, notes)), _SUBTITLE_WIDTH)
    is_legend_above = figure.layout.showlegend and figure.layout.legend.orientation != "v"
    line, muted = colour("line"), colour("muted")
    axis = {"gridcolor": line, "linecolor": line, "zerolinecolor": line, "automargin": True, "title_standoff": 8}
    # As a template, so that whatever a user then sets wins.
    template = go.Layout(
        font={"family": 'Inter, system-ui, "Segoe UI", Roboto, sans-serif', "size": 12, "color": muted},
        title={"x": 0, "y": 1, "yanchor": "top", "pad": {"l": 16, "t": 14}},
        title_font={"size": 17, "color": colour("ink")},
        title_subtitle_font={"size": 12, "color": muted},
        xaxis=axis | {"showgrid": False, "zeroline": False},
        yaxis=axis | {"separatethousands": True, "ticklabelstandoff": 6},
        legend={"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        hoverlabel={"bgcolor": colour("card"), "font_color": colour("ink"), "namelength": -1},
        colorway=colours("series"),
        paper_bgcolor=colour("card"),
        plot_bgcolor=colour("card"),
        margin={"l": 60, "r": 24, "t": 62 + 16 * len(subtitle) + 26 * bool(is_legend_above), "b": 44},
    )
    return figure.update_layout(
        template={"layout": template},
        title={"text": escaped(title), "subtitle_text": "<br>".join(map(escaped, subtitle))},
        height=height,
    )


def ranked_bars(labels: list[str], values: list[float], axis_title: str) -> go.Figure:
    """From the top down."""
    bars = go.Bar(
        x=values, y=labels, orientation="h", texttemplate="%{x:,.3r}", hovertemplate="%{x:,.4~r}<extra></extra>"
    )
    figure = go.Figure(bars).update_xaxes(title_text=axis_title, showgrid=True)
    return figure.update_yaxes(type="category", autorange="reversed")


def per_slot(step: timedelta) -> str:
    """Such as 'per hour' or 'per 30 minutes'."""
    unit = next((unit for unit, length in _UNITS.items() if not step % length), "minute")
    count = step / _UNITS[unit]
    return f"per {unit}" if count == 1 else f"per {count:g} {unit}s"


def period_in_words(start: datetime, stop: datetime) -> str:
    """Whole days are named by the first and the last."""
    if start.time() == stop.time() == datetime.min.time():
        last = stop - _UNITS["day"]
        return f"{start:%d %b %Y}" + f" to {last:%d %b %Y}" * (last > start)
    return f"{start:%d %b %Y %H:%M} to {stop:%d %b %Y %H:%M}"
