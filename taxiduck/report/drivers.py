"""The drivers' map, and the same forecast as GeoJSON."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import summed_services
from taxiduck.models import BASELINES, DEFAULT_MODEL
from taxiduck.report.geography import Geography
from taxiduck.report.pages import as_json, packed, render, write_page
from taxiduck.report.parts import Result
from taxiduck.workspace import Session, literal
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.refresh_settings import live_age
from taxiduck.workspace.settings import read_settings

PAGE, GEOJSON = "index.html", "forecast.geojson"
_MOST_CELLS = 400_000  # areas times windows, which a tablet reloads without a pause
_FURTHEST = timedelta(days=1)


def write_map(session: Session, folder: Path, model: str | None) -> None:
    if folder.exists() and not folder.is_dir():
        raise TaxiduckError(f"{folder} is a file. The map needs a folder, for {PAGE} and {GEOJSON}.")
    rows, geography = _windows(session, model), Geography.load(session)
    first, zone = rows.row(0, named=True), ZoneInfo(session.layout.timezone)
    windows = rows.select("starts_at", "ends_at").unique().sort("starts_at").rows()
    by_area = {
        area: dict(zip(starts, values, strict=True))
        for area, starts, values in rows.group_by("area").agg("starts_at", pl.col("forecast").round(2)).iter_rows()
    }

    def instant(moment: datetime) -> float:
        return moment.replace(tzinfo=zone).timestamp()

    moves = Result.of(session, "SELECT issued_at, taxi, purpose, origin, destination, km FROM live_moves ORDER BY taxi")
    data = {
        "geography": geography.for_page(),
        "issued": instant(first["issued_at"]),
        "stale_seconds": live_age(session.layout.step, read_settings(session.root).settle).total_seconds(),
        "windows": [
            {"starts": instant(start), "ends": instant(end), "label": f"{start:%a %H:%M} – {end:%H:%M}"}
            for start, end in windows
        ],
        "forecasts": [[by_area.get(area, {}).get(start) for area in geography.ids] for start, _ in windows],
        "moves": moves.records,
        "moves_issued": instant(moves.rows[0][0]) if moves.rows else None,
    }
    page = render(
        "drivers.html",
        forecast=first,
        moves_issued=moves.rows[0][0] if moves.rows else None,
        synthetic=session.manifest.is_synthetic(),
        edition=unique_token(),
        data=packed(as_json(data)),
    )
    write_page(session, folder / GEOJSON, as_json(_geojson(geography, first, by_area)))
    write_page(session, folder / PAGE, page)


def _windows(session: Session, model: str | None) -> pl.DataFrame:
    """The model named, else the newest issue. Of several, one for all of `demand` comes first."""
    issued = session.rows(f"""
        SELECT model, service FROM latest_forecasts
        WHERE target = 'pickups' AND model = coalesce({literal(model)}, model)
        GROUP BY model, service
        ORDER BY
            max(issued_at) DESC, service <> {literal("+".join(summed_services(session)))},
            list_contains({literal(BASELINES)}, model), model <> '{DEFAULT_MODEL}', model, service
    """)
    if not issued:
        whose, name = (f" of {model!r}", f" {model}") if model else ("", "")
        raise TaxiduckError(f"There is no forecast{whose} to map yet. Run `taxiduck forecast{name}` first.")
    model, service = issued[0]
    chosen = f"model = {literal(model)} AND service = {literal(service)}"
    rows = session.frame(f"FROM forecast_windows WHERE {chosen} ORDER BY starts_at, area")
    if rows.is_empty():
        raise TaxiduckError(f"The forecast of {model!r} is shorter than 30 minutes. Issue one with a longer --horizon.")
    most = max(_MOST_CELLS // rows["area"].n_unique(), 1)
    starts = pl.col("starts_at")
    return rows.filter(starts.rank("dense") <= most, starts < starts.min() + _FURTHEST)


def _geojson(geography: Geography, first: dict[str, Any], by_area: dict[str, dict[datetime, float]]) -> dict[str, Any]:
    shared = {key: first[key] for key in ("model", "issued_at", "starts_at", "ends_at")}

    def column(start: datetime) -> str:
        minutes = (start - first["starts_at"]) // timedelta(minutes=1)
        return f"forecast_in_{minutes}m" if minutes else "forecast"

    features = [
        {
            "type": "Feature",
            "geometry": geography.geojson_of(index),
            "properties": {"area": area, "name": geography.names[index], **shared}
            | {column(start): value for start, value in by_area[area].items()},
        }
        for index, area in enumerate(geography.ids)
        if area in by_area
    ]
    return {"type": "FeatureCollection", "features": features}
