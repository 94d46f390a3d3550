"""The map's files, and the kinds of area that it draws."""

import json

import pytest
import shapely

NASTY = "</script><b>"


def column(workspace, query):
    return workspace.sql(query).to_series().to_list()


def test_the_map_of_ten_minute_slots_agrees_with_the_view_of_windows(town, visit):
    page = visit(town.map(), at="2024-01-22T00:00:00-05:00")
    for ahead in (0, 4):
        page.fill("#slider", str(ahead))
        query = f"SELECT forecast FROM forecast_windows WHERE starts_at = '2024-01-22 00:{ahead}0' ORDER BY area"
        shown = page.evaluate("document.getElementById('map').areaMap.values")
        assert shown == pytest.approx(column(town, query), abs=2e-6)
    assert (page.locator("#moves li").count(), "Synthetic data" in page.inner_text("#stage")) == (2, True)


def test_each_rewrite_of_a_page_is_dated_a_later_second(town, tmp_path):
    seconds = [[int(path.stat().st_mtime) for path in sorted(town.map(tmp_path).parent.iterdir())] for _ in range(4)]
    assert [len(set(of_one_file)) for of_one_file in zip(*seconds, strict=True)] == [4, 4, 4]


def test_the_geojson_has_each_areas_outline_and_forecast(new_town, tmp_path):
    town = new_town(tmp_path)
    town.forecast("historical-average", horizon=9)
    features = json.loads((town.map(tmp_path).parent / "forecast.geojson").read_text())["features"]
    expected = column(town, "SELECT forecast FROM next_30_minutes ORDER BY area")
    assert [feature["properties"]["forecast"] for feature in features] == pytest.approx(expected, abs=0.006)
    outline = shapely.geometry.shape(features[0]["geometry"])
    assert (outline.bounds, outline.exterior.is_ccw) == (pytest.approx((-73.98, 40.7, -73.96, 40.72)), True)
    assert (features[0]["properties"]["name"], "forecast_in_60m" in features[0]["properties"]) == (NASTY, True)


def test_cells_are_drawn_and_areas_without_outlines_are_ranked(two_areas, visit):
    city, areas = two_areas
    city.forecast()
    page = visit(city.map())
    assert (page.inner_text("#window"), page.is_visible("#stale")) == ("Wed 01:00 – 01:30", True)
    plot = page.locator("#map")
    assert plot.locator("canvas").count() == (areas != "given")
    assert plot.inner_text().split() == [NASTY, "4.5", "b", "1.0"] if areas == "given" else plot.is_visible()


def test_an_empty_workspace_has_no_map(city, cli):
    refused = cli("-w", city.path, "map")
    assert (refused.exit_code, "taxiduck forecast" in refused.stderr) == (1, True)
