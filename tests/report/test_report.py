import polars as pl
import pytest

import taxiduck

NASTY = "</script><b>"
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}


def traces(page, selector):
    return {trace["name"]: trace["y"] for trace in page.locator(selector).evaluate("plot => plot.data")}


def column(workspace, query):
    return workspace.sql(query).to_series().to_list()


def test_the_report_shows_the_views_figures_and_its_controls_work(town, visit, tap):
    page = visit(town.report())
    rmse = dict(town.sql("SELECT model, rmse FROM scores WHERE horizon = 1").iter_rows())
    assert page.inner_text("#accuracy b") == f"{1 - rmse['<i>trees'] / rmse['historical-average']:.0%}"
    *rules, own = column(town, "SELECT avoidable_cost_min FROM dispatch_runs WHERE fleet = 12 ORDER BY run")
    assert f"{own:.2f} minutes a ride, against {min(rules):.2f} for the best simple rule" in page.inner_text("#gain")
    assert page.inner_text("#gain b") == f"{abs(own / min(rules) - 1):.0%}"
    assert NASTY in page.inner_text("#failure") and "Synthetic data" in page.inner_text("h1")
    assert f"unknown_area\t{town.sql('FROM rejected_trips').height}" in page.inner_text("#rejected")
    own = "model = '<i>trees' AND horizon = 1"
    by_hour = column(town, f"SELECT rmse FROM scores_by_hour WHERE {own} ORDER BY hour")
    assert traces(page, "#by-hour .plot")["&lt;i&gt;trees"] == pytest.approx(by_hour)
    assert "<i>trees" in page.text_content("#by-hour .legend")
    waits = column(town, "SELECT mean_wait_min FROM dispatch_runs WHERE policy = 'nearest' ORDER BY fleet")
    assert traces(page, "#wait-fleet .plot")["nearest"] == pytest.approx(waits)
    assert "taxiduck study factors" in page.inner_text("#studies") and traces(page, "#study-steps .plot")
    assert "destination-average" in page.inner_text("#destinations")
    right = column(town, "SELECT right_levels FROM predictability_deciles WHERE predictor = 'lzw' ORDER BY decile")
    assert traces(page, "#deciles .plot")["lzw"] == pytest.approx(right)

    assert page.inner_text("#chosen") == f"{NASTY} (1)"
    actual, forecast, error = page.locator("#explorer .side .plot").all()
    tap(forecast, "2")
    assert page.inner_text("#chosen") == "Zone 2 (2)"
    page.fill("#area", "zone 3")
    page.press("#area", "Enter")
    for name, trace in (("actual", "actual"), ("p90", "p10 to p90")):
        expected = column(town, f"SELECT {name} FROM backtests WHERE {own} AND area = '3' ORDER BY slot")
        assert traces(page, "#series")[trace] == expected
    page.fill("#slot", "7")
    assert page.inner_text("#slot-label") == "2024-01-20 01:10"
    rows = town.sql(f"FROM backtests WHERE {own} AND slot = '2024-01-20 01:10' ORDER BY area")
    shown = [plot.evaluate("plot => plot.areaMap.values") for plot in (actual, error)]
    assert shown == [rows["actual"].to_list(), pytest.approx(list(rows["forecast"] - rows["actual"]), abs=0.006)]

    for query in page.locator("details pre").all_text_contents():
        assert town.sql(query).height, query
    page.set_viewport_size(PHONE["viewport"])
    page.emulate_media(color_scheme="dark")
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(("areas", "ids"), [("given", [NASTY, "b"]), ("geohash:6", ["dr5ru7", "dr5ruk"])])
def test_cells_are_drawn_and_areas_without_outlines_are_ranked(tmp_path, visit, areas, ids):
    slots = pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 10), "1h", eager=True).to_frame("slot")
    pl.DataFrame({"area": ids, "pickups": [9, 2]}).join(slots, how="cross").write_parquet(tmp_path / "counts.parquet")
    city = taxiduck.init(tmp_path / "city", areas=areas, step="1h")
    city.ingest(tmp_path / "counts.parquet")
    city.evaluate()
    report = visit(city.report())
    plot = report.locator("#explorer .side .plot").first
    assert plot.locator("canvas").count() == (areas != "given")
    assert plot.inner_text().split() == [NASTY, *"9b2"] if areas == "given" else plot.is_visible()
    if areas == "given":
        report.locator("#explorer .ranked button").nth(1).click()
        assert report.inner_text("#chosen") == "b"


def test_an_empty_workspace_has_a_report_that_names_commands(city, cli, tmp_path):
    result = cli("-w", city.path, "report", "--output", tmp_path / "new" / "report.html")
    text = (tmp_path / "new" / "report.html").read_text()
    assert result.stdout.strip() == str(tmp_path / "new" / "report.html")
    for command in ("ingest", "train", "evaluate", "dispatch", "predictability", "study"):
        assert f"<code>taxiduck {command}" in text
    refused = cli("-w", city.path, "report", "--output", tmp_path)
    assert (refused.exit_code, "is a folder" in refused.stderr) == (1, True)
