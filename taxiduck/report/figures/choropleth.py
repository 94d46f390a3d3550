"""Areas coloured by a number. They are drawn on plain axes, since Plotly's own maps load files from other hosts."""

from itertools import pairwise
from typing import Any

import numpy as np
import plotly.graph_objects as go
import polars as pl
import shapely
from numpy.typing import NDArray

from taxiduck.areas.names import area_label
from taxiduck.errors import TaxiduckError
from taxiduck.report.figures.style import colour, colours, escaped, ranked_bars, styled, translucent
from taxiduck.report.geography import Geography
from taxiduck.workspace import Session

Floats = NDArray[np.float64]
Rings = list[NDArray[np.int64]]

_CUT_OFF = 0.01  # of demand, on each side of the first view, so that stray areas do not shrink the city
_MOST_OUTLINED = 1500  # smaller areas would be all outline
_MOST_BARS = 25


def area_figure(session: Session, rows: pl.DataFrame, unit: str, title: str, notes: str, is_demand: bool) -> go.Figure:
    """`rows` have an area and a value. Where the areas have no shapes, the largest are bars."""
    geography = Geography.load(session)
    page, known = geography.for_page(), dict(rows.filter(pl.col("value").is_finite()).iter_rows())
    values = np.array([known.get(area, np.nan) for area in geography.ids], float)
    if np.isnan(values).all():
        raise TaxiduckError("There is no value for any of this workspace's areas. The view `areas` lists their ids.")
    labels = [escaped(area_label(*names)) for names in zip(geography.ids, geography.names, strict=True)]
    drawn = [area for area, rings in enumerate(page["rings"] or ()) if rings and np.isfinite(values[area])]
    if not drawn:
        shown = np.argsort(-np.abs(values))[: min(_MOST_BARS, np.isfinite(values).sum())]
        bars = ranked_bars([labels[area] for area in shown], values[shown].tolist(), escaped(unit))
        cause = f"The largest {len(shown)} of {len(known):,}. A map needs the areas' shapes to be ingested."
        return styled(bars, session, title, notes, cause, height=150 + 22 * len(shown))
    figure = _choropleth(page, values, labels, np.array(drawn), is_demand).update_layout(
        legend_title_text=escaped(unit)
    )
    undrawn = len(known) - len(drawn)
    left_out = f"Not drawn, for lack of a shape: {undrawn:,} of {len(known):,} areas." * bool(undrawn)
    return styled(figure, session, title, notes, left_out, height=640)


def _choropleth(
    page: dict[str, Any], values: Floats, labels: list[str], drawn: NDArray[np.int64], is_demand: bool
) -> go.Figure:
    """A trace for each class of colour, not for each area, which keeps a city of thousands quick."""
    rings = [[np.reshape(ring, (-1, 2)) for ring in own] for own in page["rings"]]
    cuts, palette = _classes(values[drawn], is_demand)
    written = [f"{cut:,.10g}" for cut in cuts]
    names = [f"under {written[0]}", *map(" to ".join, pairwise(written)), f"{written[-1]} or more"]
    classes, figure = np.searchsorted(cuts, values[drawn], "right"), go.Figure()
    if blank := [own for area, own in enumerate(rings) if own and np.isnan(values[area])]:
        figure.add_trace(_outlines(blank, "no data", colour("card"), colour("line")))
    for number in np.unique(classes):
        own, fill = [rings[area] for area in drawn[classes == number]], palette[number]
        edge = fill if len(drawn) > _MOST_OUTLINED else translucent(colour("ink"), 0.3)
        figure.add_trace(_outlines(own, names[number], fill, edge))
    centres = np.array([page["centres"][area] for area in drawn])
    figure.add_scatter(
        x=centres[:, 0].tolist(),
        y=centres[:, 1].tolist(),
        text=[labels[area] for area in drawn],
        customdata=values[drawn].tolist(),
        name="areas",
        mode="markers",
        marker_opacity=0,
        showlegend=False,
        hovertemplate="%{text}<br><b>%{customdata:,.4~r}</b><extra></extra>",
    )
    if is_demand and values[drawn].any():
        low, high = np.quantile(centres, [_CUT_OFF, 1 - _CUT_OFF], 0, weights=abs(values[drawn]), method="inverted_cdf")
        drawn = drawn[((low <= centres) & (centres <= high)).all(axis=1)]
    corners = np.concatenate([ring for area in drawn for ring in rings[area]])
    margin = 0.1 * np.ptp(corners, axis=0).max()
    (west, north), (east, south) = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    return figure.update_layout(
        xaxis={"visible": False, "range": [west, east]},
        yaxis={"visible": False, "range": [south, north], "scaleanchor": "x"},
        legend={"orientation": "v", "traceorder": "reversed", "x": 1.01, "y": 1, "yanchor": "top"},
        showlegend=True,
        hovermode="closest",
        hoverdistance=80,
        margin={"l": 16, "b": 16},
    )


def _classes(values: Floats, is_demand: bool) -> tuple[list[float], list[str]]:
    """Round cuts and their colours: about zero for errors, in ratios for what is skewed as demand is, or else even."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    top = float(np.quantile(np.abs(values[values != 0]), 0.995)) if values.any() else 1.0
    if low < 0 < high:
        return [_rounded(top / share, 1) for share in (-1.6, -4, -12, 12, 4, 1.6)], colours("diverging")
    if low >= 0 and (middle < top / 4 or (is_demand and low < top / 8)):
        ratio = 3 if middle < top / 50 else 2
        return [_rounded(1.3 * top / ratio**power, 1) for power in range(5, 0, -1)], colours("ramp")
    digits = 2 + max(int(np.log10(top / (high - low))), 0) if high > low else 3  # enough to tell the cuts apart
    return sorted({_rounded(cut, digits) for cut in np.linspace(low, high, 7)[1:-1]}), colours("ramp")


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _outlines(areas: list[Rings], name: str, fill: str, edge: str) -> go.Scatter:
    parts: list[Any] = []
    for rings in areas:
        polygons = [shapely.Polygon(ring) for ring in rings]
        for ring, polygon in zip(rings, polygons, strict=True):
            # A hole stays empty only if it winds the other way.
            inside = polygon.representative_point()
            is_hole = sum(other.area > polygon.area and other.contains(inside) for other in polygons) % 2
            wound = ring[::-1] if polygon.exterior.is_ccw == bool(is_hole) else ring
            parts += [wound, wound[:1], [[np.nan, np.nan]]]
    x, y = np.concatenate(parts).astype(np.float32).T
    line = {"color": edge, "width": 0.5, "simplify": False}
    return go.Scatter(x=x, y=y, name=name, mode="lines", fill="toself", fillcolor=fill, line=line, hoverinfo="skip")
