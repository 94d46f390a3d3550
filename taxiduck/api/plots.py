"""`workspace.plot`: charts for a notebook."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING, cast

from taxiduck.api.arguments import Time, as_time, checked
from taxiduck.errors import UsageError
from taxiduck.report.figures.maps import demand_map, forecast_map, frame_map
from taxiduck.report.figures.plan import plan_figure
from taxiduck.report.figures.scores import scores_figure
from taxiduck.report.figures.selection import Selection
from taxiduck.report.figures.series import series_figure
from taxiduck.report.figures.week import week_figure
from taxiduck.workspace import Session, Store
from taxiduck.workspace.frames import Frame, to_arrow, type_name
from taxiduck.workspace.times import parse_time

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Plots:
    """Each method returns a Plotly figure. A period runs from `start` up to `to`, and an area is an id or a name."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __repr__(self) -> str:
        return "<taxiduck charts: series(), map(), week(), scores() and plan()>"

    def series(
        self,
        area: str | int | None = None,
        *,
        model: str | None = None,
        start: Time | None = None,
        to: Time | None = None,
        horizon: int | None = None,
        service: str | None = None,
        target: str | None = None,
    ) -> Figure:
        """Actual counts in an area, or in all, with a model's backtest and latest forecast and their 80% bands.

        By default it shows a week and the newest forecast. `horizon` is the backtest's, by default one step.
        """
        with self._store.session() as session:
            selection = _selection(session, area, start, to, model=model, service=service, target=target)
            return series_figure(session, selection, _whole(horizon, "horizon"))

    def map(
        self,
        values: str | Frame = "demand",
        column: str | None = None,
        *,
        model: str | None = None,
        start: Time | None = None,
        to: Time | None = None,
        service: str | None = None,
        target: str | None = None,
    ) -> Figure:
        """The areas coloured by "demand", by the latest "forecast", or by a `column` of a frame with a column `area`.

        Where the areas have no shapes, it shows the largest as bars.
        """
        checked(column, str | None, "column", "a name")
        with self._store.session() as session:
            selection = _selection(session, None, start, to, model=model, service=service, target=target)
            if type_name(values) == "pandas.Series":  # as `groupby("area").sum()` gives
                values = cast(Frame, values).to_frame()
            if not isinstance(values, str):
                if selection != Selection():
                    raise UsageError("A frame is drawn as it is, so only `column` goes with it. Filter it first.")
                return frame_map(session, to_arrow(values, "What is mapped"), column)
            if values not in ("demand", "forecast") or column is not None:
                raise UsageError('A map is of "demand", of "forecast", or of a frame and its `column`.')
            return (forecast_map if values == "forecast" or model else demand_map)(session, selection)

    def week(
        self,
        area: str | int | None = None,
        *,
        start: Time | None = None,
        to: Time | None = None,
        service: str | None = None,
        target: str | None = None,
    ) -> Figure:
        """A heat map of the mean count by weekday and time of day, in an area or in all."""
        with self._store.session() as session:
            return week_figure(session, _selection(session, area, start, to, service=service, target=target))

    def scores(self, metric: str = "rmse", *, evaluation: int | None = None) -> Figure:
        """A column of `scores` by horizon, for the models of an evaluation, by default the latest."""
        with self._store.session() as session:
            return scores_figure(session, checked(metric, str, "metric", "a name"), _whole(evaluation, "evaluation"))

    def plan(self, plan: int | None = None) -> Figure:
        """A plan's drivers, requests and share served, hour by hour. By default it is the newest plan."""
        with self._store.session() as session:
            return plan_figure(session, _whole(plan, "plan"))


def _selection(session: Session, area: object, start: object, to: object, **names: object) -> Selection:
    first, stop = (
        None if moment is None else parse_time(as_time(moment, what), session.layout.timezone)
        for what, moment in (("start", start), ("to", to))
    )
    return Selection(
        area=None if area is None else str(checked(area, str | Integral, "area", "an id or a name")),
        start=first,
        to=stop,
        **{what: checked(name, str | None, what, "a name") for what, name in names.items()},
    )


def _whole(number: object, what: str) -> int | None:
    return None if number is None else int(checked(number, Integral, what, "a whole number"))
