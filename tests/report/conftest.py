"""A small synthetic town with every kind of result, and a browser that records all that goes wrong."""

import json
import shutil
from datetime import datetime
from urllib.parse import urljoin

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.models import model_class

NASTY = "</script><b>"


@pytest.fixture(scope="session")
def new_town():
    def ingested(folder):
        features = []
        for zone in (1, 2, 3):
            west = -74 + zone * 0.02
            ring = [[west, 40.7], [west, 40.72], [west + 0.02, 40.72], [west + 0.02, 40.7], [west, 40.7]]
            properties = {"LocationID": zone, "zone": NASTY if zone == 1 else f"Zone {zone}"}
            geometry = {"type": "Polygon", "coordinates": [ring]}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
        (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        town = taxiduck.init(folder / "town", step="10m")
        town.ingest(folder / "zones.geojson", write_town(folder / "synthetic_green.parquet"))
        return town

    return ingested


@pytest.fixture(scope="session")
def town(browser, new_town, tmp_path_factory):
    """It asks for the browser first, so that it is not built for tests that are skipped."""
    folder = tmp_path_factory.mktemp("pages")
    (folder / "fleet.csv").write_text(f"taxi,area\n{NASTY},3\ncab,3\n")
    (folder / "riders.csv").write_text("area\n1\n2\n")
    town = new_town(folder)
    town.train(
        "boosting", name="<i>trees", until="2024-01-20", horizon=2, settings=model_class("boosting").quick_settings
    )
    town.evaluate(horizon=2)
    town.forecast(horizon=9)
    town.dispatch(fleet=[8, 12], policy=["nearest", "refill", "lookahead"], model="historical-average")
    town.dispatch(state=folder / "fleet.csv", requests=folder / "riders.csv", policy="nearest")
    town.predictability(q=2, predictors=True, settings={"steps": 2})
    town.evaluate("destination-average", start="2024-01-20")
    town.study("steps", models="markov", steps=["1h"], until="2024-01-20")
    return town


def write_town(path):
    rng, count = np.random.default_rng(0), 4000
    at = np.datetime64("2024-01-01", "us") + rng.integers(0, 21 * 86_400, count).astype("timedelta64[s]")
    columns = {
        "lpep_pickup_datetime": at,
        "lpep_dropoff_datetime": at + np.timedelta64(8, "m"),
        "PULocationID": rng.choice([1, 2, 3, 264], count, p=[0.6, 0.28, 0.1, 0.02]),
        "DOLocationID": rng.integers(1, 4, count),
        "trip_distance": np.full(count, 1.5),
    }
    pl.DataFrame(columns).write_parquet(path)
    return path


@pytest.fixture(params=[("given", [NASTY, "b"]), ("geohash:6", ["dr5ru7", "dr5ruk"])], ids=["given", "cells"])
def two_areas(request, tmp_path):
    """A city with 9 and 2 pickups an hour, and its kind of area: one without outlines, and one with."""
    areas, ids = request.param
    slots = pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 10), "1h", eager=True).to_frame("slot")
    pl.DataFrame({"area": ids, "pickups": [9, 2]}).join(slots, how="cross").write_parquet(tmp_path / "counts.parquet")
    city = taxiduck.init(tmp_path / "city", areas=areas, step="1h")
    city.ingest(tmp_path / "counts.parquet")
    return city, areas


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails on any console error but those `expected`, or any request outside its folder."""
    faults, pages = [], []

    def open_page(address, at=None, expected=(), **options):
        address = address if isinstance(address, str) else address.as_uri()
        own = (urljoin(address, "."), "data:")
        page = browser.new_page(**options)
        pages.append(page)
        page.set_default_timeout(60_000)

        def note(message):
            if message.type == "error" and not any(words in message.text for words in expected):
                faults.append(message.text)

        page.on("console", note)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        if at:
            page.clock.install(time=datetime.fromisoformat(at))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture(scope="session")
def tap():
    def tap_area(plot, area):
        """With a finger if the page has touch, and otherwise with the mouse."""
        plot.scroll_into_view_if_needed()
        script = "({areaMap: map}, id) => map.toScreen(map.geography.centres[map.geography.ids.indexOf(id)])"
        press = plot.tap if plot.evaluate("() => navigator.maxTouchPoints") else plot.click
        press(position=dict(zip("xy", plot.evaluate(script, area), strict=True)))

    return tap_area
