"""The drivers' map in a browser, with a forecast and advice that are small enough to work out by hand."""

import json
import os
import threading
import time
from datetime import datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

import taxiduck
from support.server import serving
from taxiduck.dispatch.live.advice import Advice
from taxiduck.report.drivers import DriversMap

expect.set_options(timeout=60_000)

NASTY = "</script><b>"
ISSUED = datetime(2024, 1, 22, 6)
FRESH = "2024-01-22T06:03:00-05:00"
# The first three are in a row, 1.69 km apart, and the airport is 8.4 km east of Quay.
WEST_EDGES = {NASTY: -74.0, "Market": -73.98, "Quay": -73.96, "Airport": -73.86}
HOURLY = {"1": [60, 120, 30], "2": [1.9054, 1.894, 6], "3": [0.2, 0.2, 60], "4": [0, 0, 0]}
PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True, "color_scheme": "dark"}


def new_city(folder):
    features = []
    for zone, (name, west) in enumerate(WEST_EDGES.items(), 1):
        ring = [[west, 40.7], [west, 40.72], [west + 0.02, 40.72], [west + 0.02, 40.7], [west, 40.7]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"LocationID": zone, "zone": name}, "geometry": geometry})
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    slots = pl.datetime_range(ISSUED - timedelta(days=9), ISSUED, "1h", closed="left", eager=True).to_frame("slot")
    counts = pl.DataFrame({"area": [1, 2, 3, 4], "pickups": [30, 2, 1, 0]}).join(slots, how="cross")
    counts.write_parquet(folder / "counts.parquet")
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(folder / "zones.geojson", folder / "counts.parquet")
    return city


@pytest.fixture(scope="module")
def drivers_map(browser, tmp_path_factory):
    city = new_city(tmp_path_factory.mktemp("map"))
    key = {"issued_at": ISSUED, "model": "by-hand", "service": "counts"}
    rows = [
        key | {"area": area, "slot": ISSUED + timedelta(hours=hour), "horizon": hour + 1, "forecast": float(pickups)}
        for area, values in HOURLY.items()
        for hour, pickups in enumerate(values)
    ]
    with city.store.write() as transaction:
        transaction.put("forecasts", key, rows, sparse=True)
    with city.store.session() as session:
        return DriversMap.load(session)


def advice(at=ISSUED, destination="2"):
    def frame(columns, *rows):
        return pl.DataFrame(rows, schema=columns.split(), orient="row")

    moves = frame(
        "taxi purpose origin destination km minutes request minutes_to_fare_go minutes_to_fare_stay",
        ("cab-29", "rebalance", "3", destination, 2.249, 7.4, None, 12.496, 120.0),
        (NASTY, "pickup", "2", "1", 2.2, 7.0, NASTY, 7.0, 43.0),
    )
    taxis = frame(
        "taxi area advice free_at minutes_to_fare",
        ("cab-29", "3", "rebalance", at, 12.496),
        (NASTY, "2", "pickup", at, 7.0),
        ("cab-129", "1", "stay", at, 3.2),
        ("cab-07", "2", "busy", at + timedelta(minutes=12), None),
        ("van-7", "2", "off duty", at, None),
        ("cab-5", "1", "stay", at, 76.0),
        ("5", "2", "stay", at, 0.2),
    )
    best_areas = frame(
        "origin destination minutes minutes_to_fare idle_taxis",
        ("3", "3", 0.0, 120.0, 0),
        ("3", "1", 14.6, 52.0, 9),
        ("3", "2", 7.4, 18.0, 1),
    )
    return Advice(at, moves, taxis, best_areas)


@pytest.fixture
def open_map(drivers_map, visit, tmp_path):
    def opened(query="", at=FRESH, given=None, **options):
        (tmp_path / "index.html").write_bytes(drivers_map.page(given or advice()))
        return visit((tmp_path / "index.html").as_uri() + query, at=at, **options)

    return opened


def lines(page, selector):
    return [" | ".join(filter(None, text.split("\n"))) for text in page.locator(selector).all_inner_texts()]


def shown(page, name):
    return page.evaluate(f"document.getElementById('map').areaMap.{name}")


def test_the_window_is_the_next_30_minutes_and_every_number_follows_it(open_map, tap):
    page = open_map(at="2024-01-22T06:00:00-05:00", timezone_id="Asia/Tokyo", **PHONE)
    tap(page.locator("#map"), "2")
    assert (page.inner_text("#window"), page.inner_text(".tip")) == ("Mon 06:00 – 06:30", "Market: 1.0")  # 0.9527
    page.fill("#slider", "1")
    assert (page.inner_text("#window"), page.inner_text(".tip")) == ("Mon 07:00 – 07:30", "Market: 0.9")  # 0.947
    page.tap("#now")
    page.tap("#clear")
    assert (lines(page, "#best li")[:2], page.is_visible(".tip")) == ([f"{NASTY} | 30", "Market | 1.0"], False)

    page = open_map(at="2024-01-22T06:59:00-05:00")
    assert (page.inner_text("#window"), page.is_hidden("#stale")) == ("Mon 06:59 – 07:29", True)
    assert shown(page, "values") == pytest.approx([(early + 29 * late) / 60 for early, late, _ in HOURLY.values()])
    tap(page.locator("#map"), "1")
    page.locator("#slider").press("End")  # with the mouse still over the area
    assert (page.inner_text("#window"), page.inner_text(".tip")) == ("Mon 08:00 – 08:30", f"{NASTY}: 15")


def test_windows_and_waits_agree_with_sums_second_by_second(open_map):
    page, rng = open_map(), np.random.default_rng(0)
    script = """([data, start]) => {
        const forecast = new Forecast(data);
        return [forecast.window(start)[0], forecast.bestAreas([[6000, 8000]], [0, 0], null, start)[0].minutes_to_fare];
    }"""
    for step in (300, 600, 1200, 1800, 2700, 3600, 7200) * 3:
        pickups = rng.exponential(step / 900, 14_400 // step) * (rng.random(14_400 // step) < 0.7)
        pickups[-1] += step / 900
        start = int(rng.integers(0, 120)) * 60
        slots = [step * slot for slot in range(len(pickups))]
        data = {"step": step, "slots": slots, "pickups": pickups[:, None].tolist(), "kmh": [26] * 24}
        rates = np.pad(np.repeat(pickups / step, step), (0, 20_000), "edge")
        no_fare_yet = np.exp(-np.cumsum(rates[start + 1800 :]))  # 13 km of road at 26 km/h
        window, minutes = page.evaluate(script, [data, start])
        assert window == pytest.approx(rates[start : start + 1800].sum())
        assert minutes == pytest.approx(30 + no_fare_yet.sum() / 60, abs=0.02)


@pytest.mark.parametrize(
    ("at", "window", "forecast_warning", "advice_warning"),
    [
        ("22T05:00", "Mon 06:00 – 06:30", "No forecast until Mon 06:00.", "Not for now: it is for 70 minutes ahead."),
        ("22T06:26", "Mon 06:26 – 06:56", "", "Out of date: given 16 minutes ago."),
        ("22T08:50", "Mon 08:30 – 09:00", "Out of date: issued 2 hours ago.", "Out of date: given 2 hours ago."),
        ("25T07:00", "Mon 06:10 – 06:40", "Out of date: issued 3 days ago.", "Out of date: given 3 days ago."),
    ],
)
def test_what_is_not_for_now_says_so(open_map, at, window, forecast_warning, advice_warning):
    page = open_map(at=f"2024-01-{at}:00-05:00", given=advice(ISSUED + timedelta(minutes=10)))
    said = [page.text_content(name) for name in ("#window", "#stale", "#moves-stale")]
    assert (said, page.is_visible("#moves-stale")) == ([window, forecast_warning, advice_warning], True)


def test_a_driver_finds_their_taxi_and_is_told_what_to_do(open_map):
    page = open_map()
    assert lines(page, "#moves li") == [
        f"{NASTY} → a rider in {NASTY} | 45 min if it stays in Market | 7 min",
        "cab-29 → Market | 2 h or more if it stays in Quay | 12 min",
    ]
    go = "Go to Market | 7 min drive west, 2.2 km. cab-29 is in Quay. | If you go | 12 min | If you stay | 2 h or more"
    for typed, card, offered in [
        ("29", go, ["cab-129"]),
        ("CAB 29 ", go, []),
        ("129", f"Stay in {NASTY} | The fleet is not sending cab-129 elsewhere. | If you stay | 3 min", []),
        ("5", "Stay in Market | The fleet is not sending 5 elsewhere. | If you stay | 1 min", []),
        ("cab5", f"Stay in {NASTY} | The fleet is not sending cab-5 elsewhere. | If you stay | 1 h 20 min", []),
        ("cab-7", "Busy until about 06:12 | cab-07 gets advice once it is free in Market.", []),
        ("12", "", ["cab-129"]),
        ("30", "No taxi in the fleet has the id “30”.", []),
        ("7", "", ["cab-07", "van-7"]),
    ]:
        page.fill("#taxi", typed)
        assert (lines(page, "#move"), lines(page, "#matches button")) == ([card], offered), typed
    page.click("#matches button:has-text('van-7')")
    assert (page.input_value("#taxi"), page.inner_text("#move h2")) == ("van-7", "Off duty")
    page.fill("#taxi", NASTY)
    assert page.inner_text("#move h2") == f"Pick up a rider in {NASTY}"
    assert page.inner_text("#move p").endswith(f"Request {NASTY}.")


def test_areas_are_ranked_by_time_to_a_fare_with_the_fleet_where_it_is_known(open_map, tap):
    page = open_map(at="2024-01-22T06:13:00-05:00")
    tap(page.locator("#map"), "3")
    assert "the other idle taxis" in page.inner_text("#hint")
    assert [line.replace("\xa0", " ") for line in lines(page, "#best li")] == [
        "Market | 7 min drive west, 1 taxi there, 1 on the way | 18 min",
        f"{NASTY} | 15 min drive west, 9 taxis there | 50 min",
        "Quay | Stay here | 2 h or more",
    ]
    page.fill("#taxi", "cab-29")
    assert lines(page, "#best li")[0] == "Market | 7 min drive west, advised | 12 min"

    # At 18 km/h, 1.3 times 3.37 km takes 14.6 minutes. A pickup comes every minute, or every half after seven.
    alone = f"{NASTY} | 15 min drive west | "
    page.fill("#slider", "1")
    assert (lines(page, "#best li")[0], "not other taxis" in page.inner_text("#hint")) == (f"{alone}15 min", True)
    page.click("#now")
    page.clock.run_for(300)
    with page.expect_navigation():  # a file is read again every minute, and the advice grows old
        page.clock.fast_forward("05:00")
    expect(page.locator("#best li").first).to_contain_text("16 min")
    assert (lines(page, "#best li")[0], page.input_value("#taxi")) == (f"{alone}16 min", "cab-29")
    assert "not other taxis" in page.inner_text("#hint")


def with_times(go, stay):
    """The advice, with other minutes to a fare for cab-29, which is in Quay. With no `go`, it is told to stay."""
    given = advice()
    moves = given.moves.head(0 if go is None else 1)
    moves = moves.with_columns(minutes_to_fare_go=pl.lit(go, pl.Float64), minutes_to_fare_stay=float(stay))
    taxis = given.taxis.head(1).with_columns(advice=pl.lit("stay"), minutes_to_fare=float(stay))
    return Advice(given.at, moves, taxis, given.best_areas)


def test_the_card_shows_a_small_gain_and_owns_up_to_none_or_to_a_sooner_area(open_map):
    fleet = " The advice spreads the whole fleet so that riders wait least."
    no_gain = f"Going is no quicker for you than staying.{fleet}"
    sooner = "One more taxi in {} would have a fare in {}, or later if others go too." + fleet
    for go, stay, times, gains, why in [
        (28.6, 31.2, ["29 min", "31 min"], 1, []),
        (29.8, 30.2, ["30 min", "30 min"], 0, [no_gain]),
        (44, 23, ["45 min", "25 min"], 0, [no_gain]),
        (54, 120, ["55 min", "2 h or more"], 1, []),
        (90, 110, ["1 h 30 min", "1 h 50 min"], 1, [sooner.format(NASTY, "50 min")]),
        (None, 117, ["2 h"], 0, [sooner.format("Market", "18 min")]),
        (None, 21, ["20 min"], 0, []),
    ]:
        page = open_map("?taxi=cab-29", given=with_times(go, stay))
        assert (lines(page, "#move dd"), page.locator(".gain").count(), lines(page, "#why")) == (times, gains, why)
        assert lines(page, "#best li:has-text('advised') b") == times[:1]
        if go == 28.6:  # the rest of the list is as exact
            assert lines(page, "#best li b") == [*times, "52 min"]
        page.close()


def test_a_later_window_is_marked_and_ends_a_minute_after_the_last_touch(site, visit):
    page = visit(f"{site.address}?taxi=cab-29", at=FRESH)
    page.fill("#slider", "2")
    page.clock.fast_forward(40_000)
    page.click("#hint")
    page.clock.fast_forward(40_000)
    left_open = page.url
    page.reload()
    expect(page.locator("#best-part #later")).to_have_text("For Mon 08:00 – 08:30, not for now.")
    page.clock.fast_forward(25_000)
    for one in (page, visit(left_open, at="2024-01-22T06:10:00-05:00")):
        assert (one.input_value("#slider"), one.is_hidden("#later")) == ("0", True)
        assert "advised" in one.inner_text("#best")


def test_no_control_covers_the_pin_or_the_destinations_name(open_map):
    script = """(name) => {
        const map = document.getElementById("map").areaMap, frame = map.canvas.getBoundingClientRect();
        const controls = [...document.querySelectorAll(".zoom,.tip,#locate")].map((el) => el.getBoundingClientRect());
        map.geography.names[0] = name;
        const pen = Object.assign(map.canvas.getContext("2d"), { font: "600 12px Inter, system-ui, sans-serif" });
        const half = pen.measureText(name).width / 2, faults = [];
        for (let degrees = 0; degrees < 360; degrees += 15) {
            const to = map.geography.centres[(map.target = 0)], angle = (degrees * Math.PI) / 180;
            const from = [to[0] + 9000 * Math.cos(angle), to[1] + 9000 * Math.sin(angle)];
            map.include([from, to]);
            for (const [point, wide] of [[from, 10], [to, half]]) {
                const [x, y] = map.toScreen(point).map((px, axis) => px + [frame.x, frame.y][axis]);
                const isCovered = controls.some((box) =>
                    x + wide > box.left && x - wide < box.right && y + 26 > box.top && y - 26 < box.bottom);
                const isOut = x - wide < frame.left || x + wide > frame.right || y < frame.top || y > frame.bottom;
                if (isCovered || isOut) faults.push(degrees);
            }
        }
        return faults;
    }"""
    page = open_map("?taxi=cab-29", **PHONE)
    for width, height in [(360, 640), (320, 568), (740, 360), (1180, 820)]:
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(script, "Queensbridge/Ravenswood") == [], (width, height)


@pytest.mark.parametrize(("longitude", "place"), [(-73.85, "Airport"), (-73.8, "the pin")])
def test_near_me_moves_the_map_and_points_to_demand(open_map, longitude, place):
    page = open_map(geolocation={"latitude": 40.71, "longitude": longitude}, permissions=["geolocation"], **PHONE)
    page.tap("#locate")
    expect(page.locator("#best-title")).to_have_text(f"Soonest fare from {place}")
    assert lines(page, "#best li")[0].startswith(f"{NASTY} | ")
    [arrow], box = shown(page, "arrows"), page.locator("#map").bounding_box()
    assert (arrow["from"], arrow["to"]) == (
        pytest.approx(shown(page, "pin"), abs=1),
        shown(page, "geography.centres[0]"),
    )
    for end in ("from", "to"):
        x, y = shown(page, f"toScreen({arrow[end]})")
        assert 0 < x < box["width"] and 0 < y < box["height"]


def test_on_a_phone_the_move_comes_first_and_only_the_page_scrolls(open_map):
    page = open_map("?taxi=cab-29", **PHONE)
    scrolling = """() => [...document.querySelectorAll("body *")].filter(
        (one) => /auto|scroll/.test(getComputedStyle(one).overflowY) && one.scrollHeight > one.clientHeight).length"""
    for width, height in [(360, 640), (320, 568), (740, 360), (568, 320), (820, 1180)]:
        page.set_viewport_size({"width": width, "height": height})
        own, drawn = (page.locator(name).bounding_box() for name in ("#own", "#map"))
        assert own["y"] <= 10 and own["y"] + own["height"] <= height and own["x"] + own["width"] <= width
        assert drawn["height"] >= (0.6 if width > height else 0.4) * height, (width, height)
        assert (page.evaluate(scrolling), page.evaluate("document.documentElement.scrollWidth")) == (0, width)


def test_fingers_pan_and_pinch_without_choosing_an_area(open_map):
    page = open_map(**PHONE)
    browser, box = page.context.new_cdp_session(page), page.locator("#map").bounding_box()

    def touch(*positions):
        for number, fingers in enumerate([*positions, ()]):
            points = [{"x": x, "y": box["y"] + 100} for x in fingers]
            kind = "touchEnd" if not points else "touchMove" if number else "touchStart"
            browser.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_timeout(100)

    (before, _), zoom = shown(page, "toScreen([0, 0])"), shown(page, "pixelsPerMetre")
    touch([100], [130], [160])
    assert shown(page, "toScreen([0, 0])")[0] == pytest.approx(before + 60)
    touch([120, 180], [105, 195], [90, 210])
    assert (shown(page, "pixelsPerMetre"), shown(page, "pin")) == (pytest.approx(2 * zoom), None)


@pytest.fixture
def site(drivers_map, tmp_path):
    """A static server. It notes what it is asked, and refuses with `site.refusal` if that is set."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            return self.send_error(server.refusal) if server.refusal else super().do_GET()

        def log_request(self, code="-", size="-"):
            server.asked.append((self.path, int(code)))

    def publish(name, content):
        (tmp_path / name).write_bytes(content)
        os.utime(tmp_path / name, (next(seconds),) * 2)

    seconds = iter(range(int(time.time()) - 600, int(time.time())))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.asked, server.refusal, server.publish = [], None, publish
        server.address = f"http://127.0.0.1:{server.server_port}/"
        publish("index.html", drivers_map.page(advice()))
        publish("updates.json", drivers_map.updates(advice()))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def poll(page):
    """Lets ten seconds pass, and waits until the page has dealt with the answer and set the time of its next poll."""
    page.evaluate("""() => {
        const setTimer = (window.realSetTimeout ??= setTimeout);
        window.nextPoll = new Promise((resolve) => {
            window.setTimeout = (action, delay) => (delay > 1000 && resolve(delay), setTimer(action, delay));
        });
    }""")
    page.clock.fast_forward(11_000)
    assert 9000 <= page.evaluate("nextPoll") <= 11_000


def test_new_advice_is_painted_in_place_and_trouble_is_told(drivers_map, site, visit):
    page = visit(f"{site.address}?token=t0", at=FRESH, expected=["Failed to load resource"])
    page.locator("#taxi").press_sequentially("cab-29")
    poll(page)
    poll(page)
    site.publish("updates.json", drivers_map.updates(advice(destination="1")))
    poll(page)
    expect(page.locator("#move h2")).to_have_text(f"Go to {NASTY}")
    expect(page.locator("#taxi")).to_be_focused()
    assert site.asked[:3] == [("/?token=t0", 200), ("/updates.json?token=t0", 200), ("/updates.json?token=t0", 304)]
    assert {path for path, _ in site.asked[1:]} == {"/updates.json?token=t0"}

    for site.refusal, words in [(401, "token"), (503, "No connection")]:
        poll(page)
        assert words in page.inner_text("#connection")
        assert page.inner_text("#move h2") == f"Go to {NASTY}"
    site.refusal = None
    page.context.set_offline(True)
    page.context.set_offline(False)
    expect(page.locator("#connection")).to_be_hidden()


def test_a_hidden_tab_does_not_poll(site, visit):
    page = visit(site.address, at=FRESH)
    hide = "hidden => Object.defineProperty(document, 'hidden', {value: hidden, configurable: true})"
    page.evaluate(hide, True)
    page.clock.fast_forward("05:00")
    page.wait_for_timeout(200)
    assert site.asked == [("/", 200)]
    page.evaluate(hide, False)
    with page.expect_response("**/updates.json"):
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def test_a_new_edition_is_loaded_once_it_is_whole_and_the_taxi_is_remembered(drivers_map, site, visit):
    page = visit(f"{site.address}?taxi=cab-29", at=FRESH)
    assert page.inner_text("#move h2") == "Go to Market"
    page.fill("#taxi", "129")
    page.fill("#slider", "2")
    page.evaluate("window.isFirstLoad = true")
    old, new = drivers_map.edition.encode(), b"newer"
    site.publish("index.html", drivers_map.page(advice()).replace(old, new)[:-200])
    site.publish("updates.json", drivers_map.updates(advice()).replace(old, new))
    poll(page)
    assert page.evaluate("window.isFirstLoad") and site.asked[-1] == ("/?taxi=cab-29", 200)
    site.publish("index.html", drivers_map.page(advice()).replace(old, new))
    with page.expect_navigation():
        page.clock.fast_forward(11_000)
    page.wait_for_selector("body[data-ready][data-edition=newer]")
    assert (page.input_value("#taxi"), page.inner_text("#window")) == ("129", "Mon 08:00 – 08:30")
    page.goto(site.address)
    expect(page.locator("#taxi")).to_have_value("cab-129")


def test_a_folder_without_updates_still_gets_each_new_edition(drivers_map, site, visit, tmp_path):
    (tmp_path / "updates.json").unlink()
    page = visit(site.address, at=FRESH, expected=["Failed to load resource"])
    poll(page)
    assert (site.asked[1:], page.is_hidden("#connection")) == ([("/updates.json", 404), ("/", 304)], True)
    (tmp_path / "index.html").unlink()  # the server now lists the folder, which is no map
    poll(page)
    assert "No connection" in page.inner_text("#connection")
    site.publish("index.html", drivers_map.page(advice()).replace(drivers_map.edition.encode(), b"newer"))
    with page.expect_navigation():
        page.clock.fast_forward(11_000)
    page.wait_for_selector("body[data-ready][data-edition=newer]")


def test_real_advice_shows_with_or_without_a_forecast_and_only_a_new_forecast_is_a_new_edition(visit, tmp_path):
    city = new_city(tmp_path)

    def edition():
        return json.loads((city.map().parent / "updates.json").read_text())["edition"]

    fleet = pl.DataFrame({"taxi": ["cab-1", "cab-2"], "area": ["4", "1"]})
    city.dispatch(state=fleet, requests=pl.DataFrame({"area": ["2"]}), at=ISSUED, model="historical-average")
    moves = city.sql("FROM live_moves WHERE purpose = 'pickup'").row(0, named=True)
    page = visit(f"{city.map().as_uri()}?taxi={moves['taxi']}", at=FRESH)
    assert (page.inner_text("h1"), page.inner_text("#move h2")) == (
        "No forecast has been issued",
        "Pick up a rider in Market",
    )
    assert lines(page, "#move dd")[0] == f"{moves['minutes_to_fare_go']:.0f} min"
    page = visit(f"{city.map().as_uri()}?taxi=cab-1", at="2024-01-22T07:00:00-05:00")
    assert page.inner_text("#hint") == "Areas will be ranked again when there is new advice."

    blank = edition()
    city.forecast(at=ISSUED - timedelta(hours=1))
    first = edition()
    city.dispatch(state=fleet, at=ISSUED + timedelta(minutes=1), model="historical-average")
    assert edition() == first
    city.forecast()
    assert len({blank, first, edition()}) == 3


def test_advice_of_an_earlier_release_shows_its_moves(open_map):
    given = advice()
    moves = given.moves.with_columns(pl.col("^minutes_to_fare.*$") * None)
    page = open_map("?taxi=29", given=Advice(given.at, moves, given.taxis.clear(), given.best_areas.clear()))
    assert lines(page, "#move") == ["Go to Market | 7 min drive west, 2.2 km. cab-29 is in Quay."]
    page.fill("#taxi", "129")
    assert page.inner_text("#move") == "No taxi with a move has the id “129”."


def test_the_served_map_follows_the_advice_and_no_other_site_can_call_its_server(tmp_path, visit, browser, site):
    city, tokens = new_city(tmp_path), {"TAXIDUCK_TOKEN": "f" * 16, "TAXIDUCK_MAP_TOKEN": "m" * 16}
    city.forecast("historical-average", horizon=3)
    body = {"taxis": [{"taxi": "cab-29", "area": 4}], "at": "2024-01-22 06:01"}
    with serving(city, **tokens) as client:
        page = visit(f"{client.base_url}/?token={'m' * 16}&taxi=29", at=FRESH, **PHONE)
        answer = client.post("/v1/advice", json=body, headers={"Authorization": f"Bearer {'f' * 16}"})
        [move] = answer.json()["moves"]
        poll(page)
        expect(page.locator("#move h2")).to_contain_text(list(WEST_EDGES)[int(move["destination"]) - 1])
        expect(page.locator("#move h2")).to_be_in_viewport()
        page.close()

    with serving(city) as client, browser.new_page() as other_site:
        other_site.goto(f"{site.address}missing")
        attempts = """async ([address, body]) => {
            const post = (options) => fetch(`${address}/v1/advice`, { method: "POST", body, ...options });
            const calls = [post({ mode: "no-cors" }), post({ headers: { "Content-Type": "application/json" } })];
            return (await Promise.allSettled([...calls, fetch(`${address}/v1/forecast`)])).map(({ status }) => status);
        }"""
        forged = json.dumps(body | {"taxis": [{"taxi": "forged", "area": 1}]})
        assert other_site.evaluate(attempts, [str(client.base_url), forged]) == ["rejected"] * 3
        assert client.get("/updates.json").json()["advice"]["taxis"]["taxi"] == ["cab-29"]
