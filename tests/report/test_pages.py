import json
import os
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import polars as pl
import pytest
import shapely

import taxiduck

NASTY = "</script><b>"
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
FRESH = "2024-01-22T00:03:00-05:00"


def column(workspace, query):
    return workspace.sql(query).to_series().to_list()


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_map_shows_half_hours_nearby_areas_and_moves_and_knows_when_it_is_stale(town, visit, tap):
    page = visit(town.map(), at=FRESH, **PHONE)

    def half_hour(first):
        horizons = f"horizon BETWEEN {first} AND {first + 2}"
        query = f"SELECT sum(forecast) FROM latest_forecasts WHERE {horizons} GROUP BY area ORDER BY area"
        return pytest.approx(column(town, query), abs=0.006)

    assert (page.inner_text("#window"), page.is_hidden("#stale"), fits(page)) == ("Mon 00:00 – 00:30", True, True)
    assert page.evaluate("document.getElementById('map').areaMap.values") == half_hour(1)
    assert page.locator("#best li").first.inner_text().startswith(NASTY)
    page.fill("#slider", "4")
    assert page.evaluate("document.getElementById('map').areaMap.values") == half_hour(5)
    tap(page.locator("#map"), "3")
    assert page.inner_text("#best-title") == "Best near Zone 3"
    assert "3.4 km west" in page.locator("#best li").first.inner_text()
    assert page.locator("#moves li").count() == 2
    page.fill("#taxi", NASTY)
    assert page.inner_text("#moves").startswith(f"{NASTY} → ") and page.locator("#moves li").count() == 1

    page.clock.run_for(1000)
    with page.expect_navigation():
        page.clock.fast_forward("45:00")
    page.wait_for_selector("body[data-ready]")
    assert "48 minutes old" in page.inner_text("#stale")
    assert (page.inner_text("#best-title"), page.is_visible("#moves-stale")) == ("Best near Zone 3", True)


@pytest.mark.parametrize("age_seconds", [600, -600], ids=["written earlier", "dated no earlier than the rewrite"])
def test_a_served_map_reloads_when_it_is_rewritten(town, visit, tmp_path, age_seconds):
    os.utime(town.map(tmp_path), (time.time() - age_seconds,) * 2)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page = visit(f"http://127.0.0.1:{server.server_port}/", at=FRESH)
            before = page.get_attribute("body", "data-edition")
            town.map(tmp_path)
            with page.expect_navigation():
                page.clock.fast_forward("01:01")
            assert page.get_attribute("body", "data-edition") != before
        finally:
            server.shutdown()


def test_each_rewrite_of_a_page_is_dated_a_later_second(town, tmp_path):
    seconds = [[int(path.stat().st_mtime) for path in sorted(town.map(tmp_path).parent.iterdir())] for _ in range(4)]
    assert [len(set(of_one_file)) for of_one_file in zip(*seconds, strict=True)] == [4, 4]


def test_the_geojson_has_each_areas_outline_and_forecast(new_town, tmp_path):
    town = new_town(tmp_path)
    town.forecast("historical-average", horizon=9)
    features = json.loads((town.map(tmp_path).parent / "forecast.geojson").read_text())["features"]
    expected = column(town, "SELECT forecast FROM next_30_minutes ORDER BY area")
    assert [feature["properties"]["forecast"] for feature in features] == pytest.approx(expected, abs=0.006)
    outline = shapely.geometry.shape(features[0]["geometry"])
    assert (outline.bounds, outline.exterior.is_ccw) == (pytest.approx((-73.98, 40.7, -73.96, 40.72)), True)
    assert (features[0]["properties"]["name"], "forecast_in_60m" in features[0]["properties"]) == (NASTY, True)


@pytest.mark.parametrize(("areas", "ids"), [("given", [NASTY, "b"]), ("geohash:6", ["dr5ru7", "dr5ruk"])])
def test_cells_are_drawn_and_areas_without_outlines_are_ranked(tmp_path, visit, areas, ids):
    slots = pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 10), "1h", eager=True).to_frame("slot")
    pl.DataFrame({"area": ids, "pickups": [9, 2]}).join(slots, how="cross").write_parquet(tmp_path / "counts.parquet")
    city = taxiduck.init(tmp_path / "city", areas=areas, step="1h")
    city.ingest(tmp_path / "counts.parquet")
    city.forecast()
    page = visit(city.map())
    assert (page.inner_text("#window"), page.is_visible("#stale")) == ("Wed 01:00 – 02:00", True)
    plot = page.locator("#map")
    assert plot.locator("canvas").count() == (areas != "given")
    assert plot.inner_text().split() == [NASTY, *"9b2"] if areas == "given" else plot.is_visible()


def test_an_empty_workspace_has_no_map(city, cli):
    refused = cli("-w", city.path, "map")
    assert (refused.exit_code, "taxiduck forecast" in refused.stderr) == (1, True)
