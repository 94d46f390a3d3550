"""The drivers' map: a page with the forecast, a small file of advice that the open page polls, and GeoJSON."""

import hashlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import polars as pl

from taxiduck.dispatch.live.advice import LONGEST_WAIT_MINUTES, Advice
from taxiduck.dispatch.roads import HISTORY
from taxiduck.dispatch.travel import DEFAULT_KMH
from taxiduck.errors import TaxiduckError
from taxiduck.report.current import newest_issue
from taxiduck.report.geography import Geography
from taxiduck.report.pages import as_json, packed, render, write_page
from taxiduck.workspace import Session, literal
from taxiduck.workspace.refresh_settings import live_age
from taxiduck.workspace.settings import read_settings

PAGE, GEOJSON, UPDATES = "index.html", "forecast.geojson", "updates.json"
_MOST_CELLS = 400_000  # areas times windows, which a tablet reloads without a pause
_FURTHEST = timedelta(days=1)
_UPDATES_TAG = b'<script id="updates" type="application/gzip">'


@dataclass(frozen=True)
class DriversMap:
    """One forecast's map. Only `load` is slow, so a server can keep the map and give it each new advice."""

    edition: str
    """A digest of the page without its advice. An open page reloads when this changes."""
    _page: bytes
    _geojson: bytes

    @classmethod
    def load(cls, session: Session, model: str | None = None, *, has_advice: bool = False) -> Self:
        """It needs a forecast, unless there is advice to show and no model is named. Then the areas are blank."""
        issue, geography = newest_issue(session, model), Geography.load(session)
        if not issue and (model or not has_advice):
            whose, name = (f" of {model!r}", f" {model}") if model else ("", "")
            raise TaxiduckError(f"There is no forecast{whose} to map yet. Run `taxiduck forecast{name}` first.")
        windows = _windows(session, *issue) if issue else None
        data = {
            "geography": geography.for_page(),
            "timezone": session.layout.timezone,
            "longest_wait": LONGEST_WAIT_MINUTES,
            "forecast": None if windows is None else _forecast(session, geography, windows),
        }
        page = render(
            "drivers.html",
            forecast=None if windows is None else windows.row(0, named=True),
            synthetic=session.manifest.is_synthetic(),
            data=packed(as_json(data)),
        )
        edition = hashlib.sha256(page).hexdigest()[:16]
        features = [] if windows is None else _features(geography, windows)
        return cls(
            edition,
            page.replace(b"<body>", f'<body data-edition="{edition}">'.encode(), 1),
            as_json({"type": "FeatureCollection", "features": features}),
        )

    def page(self, advice: Advice | None) -> bytes:
        return self._page.replace(_UPDATES_TAG, _UPDATES_TAG + packed(self.updates(advice)).encode(), 1)

    def geojson(self) -> bytes:
        return self._geojson

    def updates(self, advice: Advice | None) -> bytes:
        return f'{{"edition":"{self.edition}","advice":{_advice_json(advice) if advice else "null"}}}'.encode()


def write_map(session: Session, folder: Path, model: str | None) -> None:
    if folder.exists() and not folder.is_dir():
        raise TaxiduckError(f"{folder} is a file. The map needs a folder, for {PAGE}, {UPDATES} and {GEOJSON}.")
    advice = Advice.stored(session)
    drivers_map = DriversMap.load(session, model, has_advice=advice is not None)
    write_page(session, folder / GEOJSON, drivers_map.geojson())
    write_page(session, folder / PAGE, drivers_map.page(advice))
    write_page(session, folder / UPDATES, drivers_map.updates(advice))  # last, since it sends tablets for the page


def _windows(session: Session, model: str, service: str) -> pl.DataFrame:
    chosen = f"model = {literal(model)} AND service = {literal(service)}"
    rows = session.frame(f"FROM forecast_windows WHERE {chosen} ORDER BY starts_at, area")
    if rows.is_empty():
        raise TaxiduckError(f"The forecast of {model!r} is shorter than 30 minutes. Issue one with a longer --horizon.")
    most = max(_MOST_CELLS // rows["area"].n_unique(), 1)
    starts = pl.col("starts_at")
    return rows.filter(starts.rank("dense") <= most, starts < starts.min() + _FURTHEST)


def _forecast(session: Session, geography: Geography, windows: pl.DataFrame) -> dict[str, Any]:
    """The slots that the windows cover. The page sums them itself, since its 30 minutes start at any minute."""
    first = windows.row(0, named=True)
    rows = session.frame(f"""
        SELECT slot, area, forecast FROM staging.running_forecasts
        WHERE model = {literal(first["model"])} AND service = {literal(first["service"])}
            AND slot < {literal(windows["ends_at"].max())}
    """)
    slots = rows.select("slot").unique().sort("slot")
    cells = slots.join(pl.DataFrame({"area": geography.ids}), how="cross", maintain_order="left_right")
    cells = cells.join(rows, on=["slot", "area"], how="left", maintain_order="left")
    period = f"{literal(first['issued_at'] - HISTORY)}, {literal(first['issued_at'])}"
    kmh = dict(session.rows(f"SELECT hour, round(kmh, 1) FROM staging.hourly_speeds({period})"))
    return {
        "issued": windows["issued_at"].dt.epoch("s")[0],
        "stale_seconds": live_age(session.layout.step, read_settings(session.root).settle).total_seconds(),
        "step": session.layout.step.total_seconds(),
        "slots": slots["slot"].dt.epoch("s").to_list(),
        "pickups": cells["forecast"].round(6).reshape((slots.height, -1)).to_list(),  # far below what is shown
        "kmh": [kmh.get(hour) or DEFAULT_KMH for hour in range(24)],
    }


def _advice_json(advice: Advice) -> str:
    """A list for each column. A time is the seconds since 1970 on the city's clock, as in the rest of the page."""
    taxis = advice.taxis.select(
        "taxi", "area", "advice", "minutes_to_fare", pl.when(advice="busy").then("free_at").dt.epoch("s")
    )
    moves = advice.moves.select(
        "taxi", "purpose", "origin", "destination", "km", "minutes", "request", "^minutes_to_fare_(go|stay)$"
    )
    best_areas = advice.best_areas.select("origin", "destination", "minutes", "minutes_to_fare", "idle_taxis")
    # Cut short, not rounded, so that the page's rounding gives what it would from the whole number.
    shortened = (pl.col(pl.Float64) * 100).floor() / 100
    tables = [
        rows.with_columns(shortened).select(pl.all().implode()).to_struct(name)
        for name, rows in {"taxis": taxis, "moves": moves, "best_areas": best_areas}.items()
    ]
    return pl.select(tables, at=pl.lit(advice.at).dt.epoch("s")).write_ndjson().strip()


def _features(geography: Geography, windows: pl.DataFrame) -> list[dict[str, Any]]:
    first = windows.row(0, named=True)
    by_area = {
        area: dict(zip(starts, values, strict=True))
        for area, starts, values in windows.group_by("area").agg("starts_at", pl.col("forecast").round(2)).iter_rows()
    }
    shared = {key: first[key] for key in ("model", "issued_at", "starts_at", "ends_at")}

    def column(start: datetime) -> str:
        minutes = (start - first["starts_at"]) // timedelta(minutes=1)
        return f"forecast_in_{minutes}m" if minutes else "forecast"

    return [
        {
            "type": "Feature",
            "geometry": geography.geojson_of(index),
            "properties": {"area": area, "name": geography.names[index], **shared}
            | {column(start): value for start, value in by_area[area].items()},
        }
        for index, area in enumerate(geography.ids)
        if area in by_area
    ]
