"""`workspace.plot`, against the counts that went in, and in a browser."""

import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely

import taxiduck
from support.counts import HOUR, REPEATED, hourly_counts, ingest_counts

NASTY = "<b>$x$ %{y}</b> & </script>"
GAP, END = datetime(2023, 11, 7), datetime(2023, 11, 13)
COUNTS = {key: n for key, n in hourly_counts("2023-10-09", "2023-11-13").items() if key[1].date() != GAP.date()}
SHAPES = {
    1: shapely.box(-74, 40.7, -73.94, 40.76).difference(shapely.box(-73.98, 40.72, -73.96, 40.74)),
    2: shapely.box(-73.94, 40.7, -73.9, 40.76),
    3: shapely.box(-73.9, 40.7, -73.86, 40.76),
    4: shapely.box(-73.86, 40.7, -73.82, 40.76),
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Zone 3 is too quiet for the model, and zone 4 has no trips. Drop-offs are 1,000 more than pickups."""
    folder = tmp_path_factory.mktemp("plots")
    features = [
        {
            "type": "Feature",
            "properties": {"LocationID": zone, "zone": {1: NASTY, 2: "Harbour"}.get(zone, "Twin")},
            "geometry": shapely.geometry.mapping(shape),
        }
        for zone, shape in SHAPES.items()
    ]
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    rows = [(*key, count, count + 1000) for key, count in COUNTS.items()]
    pl.DataFrame(rows, ["area", "slot", "pickups", "dropoffs"], orient="row").write_parquet(
        folder / "synthetic.parquet"
    )
    town = taxiduck.init(folder / "town", step="1h")
    town.ingest(folder / "zones.geojson", folder / "synthetic.parquet")
    town.train("markov", name="<i>chain", min_daily=20, settings={"q": 10})
    town.evaluate("<i>chain", "last-week", horizon=3)
    town.forecast("<i>chain", horizon=5)
    town.evaluate("last-week", target="dropoffs")
    return town


def points(figure, name):
    [trace] = [trace for trace in figure.data if trace.name.startswith(name)]
    return {x: y for x, y in zip(trace.x, trace.y, strict=True) if y is not None}


def mapped(figure):
    trace = figure.data[-1]
    return {label[-2]: value for label, value in zip(trace.text, trace.customdata, strict=True)}


@pytest.mark.parametrize("area", [2, "2", "harbour"])
def test_a_series_has_a_week_of_actuals_the_backtest_and_the_forecast(town, area):
    figure = town.plot.series(area, horizon=2)
    week = {slot: n for (zone, slot), n in COUNTS.items() if zone == "2" and slot >= END - timedelta(days=7)}
    assert points(figure, "actual") == week
    own = "area = '2' AND model = '<i>chain'"
    backtest = town.sql(f"SELECT slot, forecast FROM backtests WHERE {own} AND horizon = 2 AND slot >= '2023-11-06'")
    assert points(figure, "backtest, 2 steps") == dict(backtest.rows())
    assert points(figure, "forecast") == dict(town.sql(f"SELECT slot, forecast FROM forecasts WHERE {own}").rows())
    assert (figure.layout.title.text, figure.layout.yaxis.title.text) == ("Pickups in Harbour (2)", "Pickups per hour")
    assert figure.layout.title.subtitle.text.startswith("Synthetic data.")


def test_a_gap_breaks_the_lines_and_the_band(town):
    figure = town.plot.series(1)
    band, backtest, *_, actual = figure.data
    for line in (backtest, actual):
        assert [y for x, y in zip(line.x, line.y, strict=True) if x.date() == GAP.date()] == [None] * 24
    assert band.x.count(None) == 2 and not [x for x in band.x if x and x.date() == GAP.date()]
    limits = town.sql(
        "SELECT p90, p10 FROM backtests WHERE area = '1' AND horizon = 1 AND slot = ? AND p10 IS NOT NULL", [END - HOUR]
    )
    assert [tuple(y for x, y in zip(band.x, band.y, strict=True) if x == END - HOUR)] == limits.rows()


def test_the_citys_actuals_are_of_the_areas_that_are_forecast(town):
    figure = town.plot.series()
    actual = points(figure, "actual")
    assert actual == {slot: COUNTS["1", slot] + COUNTS["2", slot] for slot in actual} and len(actual) == 6 * 24
    assert figure.layout.title.text == "Pickups in the 2 areas that are forecast"
    assert "has no forecast for this" in town.plot.series(3).layout.title.subtitle.text


@pytest.mark.parametrize("asked", [{"target": "dropoffs"}, {"model": "last-week-dropoffs"}])
def test_dropoffs_are_never_drawn_beside_pickups(town, asked):
    figure = town.plot.series(2, **asked)
    assert [min(points(figure, trace.name).values()) > 400 for trace in figure.data] == [True, True]
    assert figure.layout.title.text == "Drop-offs in Harbour (2)"


def test_a_services_forecast_is_beside_its_own_actuals(city):
    for service, rate in (("green", 5), ("yellow", 500)):
        ingest_counts(city, hourly_counts("2023-10-02", "2023-10-10", {"1": rate}), service, service)
    city.forecast("last-week", service="green")
    assert max(points(city.plot.series(), "actual").values()) < 30
    assert [trace.name for trace in city.plot.series(service="yellow").data] == ["actual"]


def test_a_chart_keeps_to_the_service_that_was_asked_for(city):
    ingest_counts(city, COUNTS, service="green")
    ingest_counts(city, {key: 50 * count + 9 for key, count in COUNTS.items()}, "large", service="yellow")
    own = city.forecast(service="green", at=END - HOUR, horizon=2).filter(area="1")
    city.evaluate()
    figure = city.plot.series(1, service="green")
    assert points(figure, "actual")[END - HOUR] == COUNTS["1", END - HOUR]
    assert max(city.plot.map("forecast", service="green").data[0].x) == pytest.approx(own["forecast"].sum())


def test_the_week_is_the_mean_of_each_hour_without_the_one_that_autumn_repeats(town):
    counts = pd.Series(COUNTS).groupby(level=1).sum().drop(REPEATED)
    expected = counts.groupby([counts.index.day_of_week, counts.index.hour]).mean().unstack()
    np.testing.assert_allclose(town.plot.week().data[0].z, expected)
    monday, tuesday, *_ = town.plot.week(1, start="2023-11-06", to="2023-11-08").data[0].z
    assert monday[8] == COUNTS["1", datetime(2023, 11, 6, 8)] and set(tuesday) == {None}


def test_maps_of_demand_and_of_the_forecast(town):
    totals = pd.Series(COUNTS).groupby(level=0).sum()
    assert mapped(town.plot.map()) == pytest.approx((totals / 34).to_dict())
    last_hour = town.plot.map(start=END - HOUR, target="dropoffs")
    assert mapped(last_hour) == {area: 1000 + COUNTS[area, END - HOUR] for area in "123"}
    forecast = town.sql("SELECT area, forecast FROM forecasts WHERE horizon = 1")
    assert mapped(town.plot.map("forecast", to=END + HOUR)) == dict(forecast.rows())


@pytest.mark.parametrize("seed", range(8))
def test_each_area_has_the_colour_of_the_class_that_holds_its_value(town, seed):
    rng = np.random.default_rng(seed)
    values = [rng.normal(size=3), rng.lognormal(0, 3, 3), 1000 + rng.random(3), -rng.random(3), np.zeros(3)][seed % 5]
    figure = town.plot.map(pd.DataFrame({"area": [1, 2, 3, 4, 99, None], "v": [*values, np.nan, 1, 1]}))
    blank, *classes, centres = figure.data
    assert blank.name == "no data" and "lack of a shape: 2 of 5" in figure.layout.title.subtitle.text
    for x, value in zip(centres.x, values, strict=True):
        rings = [(one.name, ring) for one in classes for ring in np.split(one.x, np.flatnonzero(np.isnan(one.x)))[:-1]]
        [name] = {name for name, ring in rings if np.nanmin(ring) < x < np.nanmax(ring)}
        low, high = name.replace("under ", "-inf to ").replace("or more", "to inf").replace(",", "").split(" to ")
        assert float(low) <= value < float(high)


def test_without_shapes_a_map_is_bars(city):
    ingest_counts(city, hourly_counts("2023-10-02", "2023-10-04", {"1": 5, "2": 50}))
    assert city.plot.map().data[0].y == ("area 2", "area 1")


def test_scores_are_those_of_one_evaluation(town):
    scores = town.sql("SELECT horizon, mae FROM scores WHERE model = 'last-week'")
    figure = town.plot.scores("mae", evaluation=1)
    assert points(figure, "last-week") == dict(scores.rows()) and len(figure.data) == 3
    latest = town.plot.scores()
    assert set(latest.data[0].y) == {"last-week-dropoffs", "historical-average-dropoffs"}
    assert latest.layout.xaxis.title.text == "RMSE, in drop-offs per hour"


@pytest.mark.parametrize(
    ("chart", "arguments", "message"),
    [
        ("series", {"area": "Harbor"}, "Did you mean Harbour .2."),
        ("series", {"area": "x' OR '1'='1"}, "There is no area"),
        ("series", {"area": "twin"}, "Twin .3., Twin .4.. Give one id"),
        ("series", {"area": 4}, r"no counts of pickups for Twin \(4\)"),
        ("series", {"model": "zero"}, r"Run `forecast\('zero'\)`"),
        ("series", {"model": "<i>chain", "target": "dropoffs"}, "no such forecast"),
        ("series", {"horizon": 9}, r"Run `evaluate\(horizon=9\)`"),
        ("series", {"start": "2020-01-01", "to": "2020-02-01"}, "The data runs from 2023-10-09"),
        ("week", {"start": "2023-11-02", "to": "2023-11-01"}, "must be after"),
        ("week", {"service": "green"}, "no data for the service"),
        ("map", {"values": "forecast", "target": "dropoffs"}, r"Run `forecast\(\)`"),
        ("map", {"values": "forecast", "to": "2023-11-01"}, "is for 2023-11-13 up to 2023-11-13 05:00"),
        ("map", {"values": "pickups"}, "A map is of"),
        ("map", {"values": pl.DataFrame({"zone": [1], "n": [1]})}, "needs a column called area"),
        ("map", {"values": pl.DataFrame({"area": [1], "a": [1], "b": [1]})}, "one of: a, b"),
        ("map", {"values": pl.DataFrame({"area": [1, 1], "n": [1, 2]})}, "several rows for the area '1'"),
        ("map", {"values": pl.DataFrame({"area": [9], "n": [1]})}, "no value for any"),
        ("map", {"values": pl.DataFrame({"area": [1], "n": [1]}), "start": END}, "Filter it first"),
        ("scores", {"metric": "n"}, "Choose from: rmse"),
        ("scores", {"metric": "coverage_80"}, "A baseline has no interval"),
        ("scores", {"evaluation": 9}, "There is no evaluation 9"),
        ("plan", {}, "There is no plan yet"),
    ],
)
def test_what_cannot_be_drawn_gets_a_message(town, chart, arguments, message):
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        getattr(town.plot, chart)(**arguments)


@pytest.mark.parametrize("chart", ["series", "map", "week", "scores", "plan"])
def test_an_empty_workspace_says_what_to_run_and_wrong_types_are_usage_errors(city, chart):
    draw = getattr(city.plot, chart)
    with pytest.raises(taxiduck.TaxiduckError, match=r"ingest`|`evaluate\(|plan`"):
        draw()
    for name in draw.__annotations__.keys() - {"return"}:
        with pytest.raises(taxiduck.UsageError, match="must be"):
            draw(**{name: [1.5]})


def test_in_a_browser_text_stays_text_a_hole_is_empty_and_nothing_is_fetched(visit, town, tmp_path):
    plot, frame = town.plot, pl.DataFrame({"area": [1, 2], NASTY: [1, 2]})
    figures = [plot.map(frame), plot.series(1), plot.week(1), plot.scores(evaluation=1), plot.scores()]
    done = "window.drawn = (window.drawn ?? 0) + 1; if (drawn == 5) document.body.dataset.ready = 1"
    charts = (
        one.to_html(full_html=False, include_plotlyjs=not number, post_script=done)
        for number, one in enumerate(figures)
    )
    (tmp_path / "page.html").write_text(f"<meta charset=utf-8>{town.status()._repr_html_()}{''.join(charts)}", "utf-8")
    page = visit(tmp_path / "page.html")
    titles = page.locator(".gtitle").all_text_contents()
    assert titles[:3] == [f"{NASTY}, by area", f"Pickups in {NASTY} (1)", f"The average week in {NASTY} (1)"]
    assert "<i>chain" in page.locator(".legendtext").all_text_contents()
    assert "<i>chain (markov" in page.locator("table").inner_text()
    [ring] = [fill for fill in page.locator(".js-fill").all()[:3] if fill.get_attribute("d").count("M") == 2][-1:]
    is_filled = """(path, share) => {
        const box = path.getBBox();
        return path.isPointInFill(new DOMPoint(box.x + share * box.width, box.y + box.height / 2));
    }"""
    assert [ring.evaluate(is_filled, share) for share in (0.1, 0.5)] == [True, False]
    page.locator(".point").first.hover(force=True)
    assert page.locator(".hovertext").text_content() == f"{NASTY} (1)1"
