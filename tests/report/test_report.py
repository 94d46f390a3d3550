import re
import shlex

import polars as pl
import pytest

import taxiduck

NASTY = "</script><b>"
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark", "has_touch": True, "is_mobile": True}
OWN = "model = '<i>trees' AND horizon = 1"


def traces(page, selector):
    return {trace["name"]: trace["y"] for trace in page.locator(selector).evaluate("plot => plot.data")}


def column(workspace, query):
    return workspace.sql(query).to_series().to_list()


@pytest.fixture(scope="module")
def report(town):
    return town.report()


def test_the_report_shows_the_views_figures_and_its_controls_work(town, report, visit, tap):
    page = visit(report, permissions=["clipboard-read"])
    rmse = dict(town.sql("SELECT model, rmse FROM scores WHERE horizon = 1").iter_rows())
    assert page.inner_text("#accuracy b") == f"{1 - rmse['<i>trees'] / rmse['historical-average']:.0%}"
    *rules, own = column(town, "SELECT avoidable_cost_min FROM dispatch_runs WHERE fleet = 12 ORDER BY run")
    gain = page.inner_text("#gain")
    assert f"With 12 taxis, those come to {own:.2f} minutes a ride" in gain and f"against {min(rules):.2f}." in gain
    assert not re.search("refill|nearest|trees|RMSE", "".join(page.locator("article").all_inner_texts()))
    assert page.inner_text("#gain b") == f"{abs(own / min(rules) - 1):.0%}"
    assert NASTY in page.inner_text("#error-map") and "Synthetic data" in page.inner_text("h1")
    assert f"unknown_area\t{town.sql('FROM rejected_trips').height}" in page.inner_text("#rejected")
    by_hour = column(town, f"SELECT rmse FROM scores_by_hour WHERE {OWN} ORDER BY hour")
    assert traces(page, "#by-hour .plot")["&lt;i&gt;trees"] == pytest.approx(by_hour)
    assert "<i>trees" in page.text_content("#by-hour .legend")
    waits = column(town, "SELECT mean_wait_min FROM dispatch_runs WHERE policy = 'nearest' ORDER BY fleet")
    assert traces(page, "#wait-fleet .plot")["nearest"] == pytest.approx(waits)
    *_, fares = column(town, "SELECT revenue FROM dispatch_runs WHERE fleet = 12 ORDER BY run")
    assert f"\t{fares:,.0f}\t" in page.locator("#riders-and-money tr", has_text="lookahead").inner_text()
    page.select_option("#comparison select", "Mean wait, in minutes")
    *rules, own = column(town, "SELECT mean_wait_min FROM dispatch_runs WHERE fleet = 12 ORDER BY run")
    drawn = page.locator("#comparison .plot").evaluate("plot => plot.data.find(one => /^lookahead/.test(one.name)).x")
    assert drawn == [pytest.approx(own - min(rules))]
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
        expected = column(town, f"SELECT {name} FROM backtests WHERE {OWN} AND area = '3' ORDER BY slot")
        assert traces(page, "#series")[trace] == expected
    page.fill("#slot", "7")
    assert page.inner_text("#slot-label") == "2024-01-20 01:10"
    rows = town.sql(f"FROM backtests WHERE {OWN} AND slot = '2024-01-20 01:10' ORDER BY area")
    shown = [plot.evaluate("plot => plot.areaMap.values") for plot in (actual, error)]
    assert shown == [rows["actual"].to_list(), pytest.approx(list(rows["forecast"] - rows["actual"]), abs=0.0006)]

    colours = page.locator(".js-plotly-plot").evaluate_all("""plots => plots.flatMap(plot => plot.data)
        .filter(trace => trace.name)
        .map(trace => [trace.name.split(", ")[0], trace.line?.color ?? trace.marker.color])""")
    for group in (["nearest", "refill", "lookahead"], ["&lt;i&gt;trees", "historical-average", "markov"]):
        used = [{colour for name, colour in colours if name == one} for one in group]
        assert [len(own) for own in used] == [1, 1, 1] and len(set.union(*used)) == 3

    page.click("#scores summary")
    page.click("#scores [data-as-command]")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert shlex.split(copied) == ["taxiduck", "sql", page.text_content("#scores pre")]
    with town.store.session() as session:
        for query in page.locator("details pre").all_text_contents():
            assert not set(query) & set('"$`\\!') and session.sql(query).columns, query


def test_on_a_phone_an_area_a_day_and_a_run_are_chosen_by_touch(town, report, visit):
    page = visit(report, **PHONE)
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".scroll").evaluate_all("all => all.every(one => one.scrollWidth <= one.clientWidth)")
    heights = page.locator(".controls :is(select, button)").evaluate_all("all => all.map(one => one.offsetHeight)")
    assert min(heights) >= 44

    forecasts = page.locator("#explorer .side .plot").nth(1)
    where = forecasts.evaluate("({areaMap: map}) => map.toScreen(map.geography.centres[1])")
    forecasts.tap(position=dict(zip("xy", where, strict=True)))
    page.tap("#explorer [aria-label='Later day']")
    day = town.sql(f"FROM backtests WHERE {OWN} AND area = '2' AND slot::DATE = '2024-01-21' ORDER BY slot")
    assert (page.inner_text("#chosen"), traces(page, "#series")["actual"]) == ("Zone 2 (2)", day["actual"].to_list())
    for position in (3, 100):
        page.fill("#slot", str(position))
        row = day.row(position, named=True)
        forecast = f"{round(row['forecast'], 1 if row['forecast'] >= 1 else 2):g}"
        assert page.inner_text("#slot-label") == f"{row['slot']:%Y-%m-%d %H:%M}"
        assert forecasts.locator(".tip").inner_text() == f"Zone 2: {forecast}"
        assert f"actual {row['actual']}, forecast {forecast} " in page.inner_text("#reading")

    [(run, replayed)] = town.sql("SELECT run, day FROM dispatch_runs WHERE policy = 'nearest' AND fleet = 8").rows()
    page.locator("#wait-areas select").first.select_option(f"{replayed}, nearest, 8 taxis (run {run})")
    waits = town.sql(f"""
        SELECT name, count(*) AS riders, avg(wait_min) FROM dispatch_requests JOIN areas ON area = origin
        WHERE run = {run} GROUP BY name HAVING riders >= 20 ORDER BY 3 DESC
    """)
    expected = [f"{name} {riders} riders {wait:.1f}" for name, riders, wait in waits.rows()]
    assert (
        expected and [" ".join(text.split()) for text in page.locator("#wait-areas li").all_inner_texts()] == expected
    )


def test_a_search_prefers_the_exact_name_and_says_when_it_misses(tmp_path, visit):
    slots = pl.datetime_range(pl.datetime(2024, 1, 1), pl.datetime(2024, 1, 10), "1h", eager=True).to_frame("slot")
    counts = pl.DataFrame({"area": [1, 2, 3], "pickups": [9, 2, 1]}).join(slots, how="cross")
    counts.with_columns(pl.col("pickups") + 50 * (pl.col("slot").dt.day() == 9) * (pl.col("area") == 3)).write_parquet(
        tmp_path / "counts.parquet"
    )
    names = {"LocationID": [1, 2, 3, 4], "Zone": ["North Corona", "Corona", "Coronation Park", "Maspeth"]}
    pl.DataFrame(names).with_columns(Borough=pl.lit("Queens")).write_csv(tmp_path / "zones.csv")
    city = taxiduck.init(tmp_path / "city", step="1h")
    city.ingest(tmp_path / "counts.parquet", tmp_path / "zones.csv")
    city.evaluate()
    page = visit(city.report())
    for typed, chosen, notice in [
        (" corona", "Corona (2)", "Other matches: Coronation Park (3)North Corona (1)"),
        ("zzz", "Corona (2)", "No area matches “zzz”"),
        ("Maspeth", "Corona (2)", "Maspeth (4) was not scored"),
        ("1", "North Corona (1)", ""),
    ]:
        page.fill("#area", typed)
        page.press("#area", "Enter")
        assert page.inner_text("#chosen") == chosen and notice in page.text_content("#search-result")
    page.click("#beyond-chance a")
    assert (page.inner_text("#chosen"), traces(page, "#series")["actual"]) == ("Coronation Park (3)", [51] * 24)


def test_cells_are_drawn_and_areas_without_outlines_are_ranked(two_areas, visit):
    city, areas = two_areas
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
    for command in ("ingest", "plan", "forecast", "train", "evaluate", "dispatch", "predictability", "study"):
        assert f"<code>taxiduck {command}" in text
    refused = cli("-w", city.path, "report", "--output", tmp_path)
    assert (refused.exit_code, "is a folder" in refused.stderr) == (1, True)
