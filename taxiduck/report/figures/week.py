"""Mean counts by weekday and time of day."""

from datetime import datetime, timedelta

import plotly.graph_objects as go

from taxiduck.report.figures.selection import Selection, nothing_in
from taxiduck.report.figures.style import colours, per_slot, period_in_words, styled
from taxiduck.workspace import Session
from taxiduck.workspace.times import WEEKDAYS

_HOURS_BETWEEN_TICKS = 3


def week_figure(session: Session, selection: Selection) -> go.Figure:
    history = selection.history(session)
    history.span()  # with no data at all, that is the thing to say
    in_place, place = selection.place(session)
    # The sum of the areas' means, which an unknown count does not pull down. The hour that autumn repeats holds two.
    cells = session.rows(f"""
        SELECT day, strftime(min(first_slot), '%H:%M'), sum(mean), min(first_slot), max(last_slot)
        FROM (
            SELECT isodow(slot) AS day, slot::TIME AS time, avg(actual) AS mean,
                min(slot) AS first_slot, max(slot) AS last_slot
            FROM {history.actuals}
            WHERE {in_place} AND {selection.in_period} AND slot NOT IN (SELECT slot FROM slots WHERE stretch <> 1)
            GROUP BY area, day, time
        )
        GROUP BY day, time
    """)
    if not cells:
        raise nothing_in(history, place)
    means = {(day, time): mean for day, time, mean, *_ in cells}
    moments = [datetime.min + slot * history.step for slot in range(history.slots_per_day)]
    times = [f"{moment:%H:%M}" for moment in moments]
    unit = f"{history.noun} {per_slot(history.step)}"
    heat = go.Heatmap(
        x=times,
        y=[day[:3].title() for day in WEEKDAYS],
        z=[[means.get((day, time)) for time in times] for day in range(1, 8)],
        zmin=0,
        colorscale=colours("ramp"),
        colorbar={"title": {"text": unit.capitalize(), "side": "right"}, "thickness": 12, "outlinewidth": 0},
        hovertemplate=f"%{{y}} %{{x}}: %{{z:,.4~r}} {unit}<extra></extra>",
        hoverongaps=False,
        xgap=int(history.step >= timedelta(minutes=30)),
        ygap=1,
    )
    ticks = [f"{moment:%H:%M}" for moment in moments if not (moment.minute or moment.hour % _HOURS_BETWEEN_TICKS)]
    figure = go.Figure(heat)
    figure.update_xaxes(type="category", tickvals=ticks).update_yaxes(autorange="reversed", showgrid=False)
    period = period_in_words(min(cell[3] for cell in cells), max(cell[4] for cell in cells) + history.step)
    title = f"The average week in {place}"
    return styled(figure, session, title, f"Service: {history.label}.", f"Mean {history.noun}, {period}.", height=380)
