"""Weather forecasts and signals that are known ahead, against answers worked by hand. All the files are synthetic."""

import time
from datetime import UTC, datetime, timedelta

import pytest

import taxiduck
from support import at, rows, value
from support.publisher import Publisher
from taxiduck import TaxiduckError
from taxiduck.api.refresh.steps import RefreshError
from taxiduck.errors import UsageError
from taxiduck.workspace.times import wall_clock

HEADER = "time,temperature_c,precipitation_mm"
ISSUES = "select issued_at::text, min(temperature_c) from weather_forecasts group by 1 order by 1"
ADDRESS = (
    "/v1/forecast?latitude={}&longitude={}&hourly=temperature_2m,precipitation,wind_speed_10m,weather_code"
    "&forecast_days=16&timezone=GMT&format=csv"
)


def open_meteo(first, figures):
    title = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        "40.7,-74,9,0,GMT,GMT",
        "",
    ]
    header = "time,temperature_2m (°C),precipitation (mm),wind_speed_10m (km/h),weather_code (wmo code)"
    return [*title, header, *(f"{first + timedelta(hours=n):%Y-%m-%dT%H}:00,{row}" for n, row in enumerate(figures))]


def test_a_forecast_starts_with_its_issues_slot_and_is_no_observation(tmp_path, save):
    halves = taxiduck.init(tmp_path / "halves")
    lines = open_meteo(at("2024-03-01 12:00"), ["1,0,5,0", "2,9,5,61", "3,4,6,95", "4,NaN,7,NaN"])  # from 07:00
    added = halves.ingest(save("forecast.csv", *lines), issued_at="2024-03-01T13:40Z")
    assert added.select("kind", "rows_read", "rows_kept").row(0) == ("weather forecasts", 4, 3)
    assert rows(halves, "select reason, rows_rejected from rejections") == [("before_issue", 1)]
    figures = "slot::time::text, temperature_c, precipitation_mm, precipitation_minutes, wind_kmh, rain, thunder"
    assert rows(halves, f"select {figures} from weather_forecasts where issued_at = '2024-03-01 08:40' order by 1") == [
        ("08:30:00", 2, 2, 30, 5, True, True),
        ("09:00:00", 3, None, 0, 6, None, None),
        ("09:30:00", 3, None, 0, 6, None, None),
        ("10:00:00", 4, None, 0, 7, None, None),
        ("10:30:00", 4, None, 0, 7, None, None),
    ]
    assert rows(halves, "from weather") == rows(halves, "from staging.weather_versions") == []


def test_an_overwritten_file_gathers_issues_that_outlast_it(city, save):
    def issue(moment, celsius, name="forecast.csv", **options):
        file = save(name, HEADER, f"2024-03-02 08:00,{celsius},1", f"2024-03-02 09:00,{celsius},2")
        city.ingest(file, issued_at=moment, **options)
        return file

    for moment, celsius in (("2024-03-01 06:00", 1), ("2024-03-01 12:00", 9), ("2024-03-01 12:00", 2)):
        issue(moment, celsius)
    issue("2024-03-01 18:00", 2)
    with pytest.raises(TaxiduckError, match="was a weather forecast before"):
        issue(None, 3)
    file = save("forecast.csv", HEADER, "2024-03-02 08:00,2,1", "2024-03-02 09:00,2,2")
    expected = [("2024-03-01 06:00:00", 1), ("2024-03-01 12:00:00", 2), ("2024-03-01 18:00:00", 2)]
    city.rebuild(step="30m")
    assert (rows(city, ISSUES), value(city, "select count(*) from sources")) == (expected, 1)
    file.unlink()
    city.rebuild(step="1d")
    assert rows(city, ISSUES) == expected and not [finding for finding in city.status() if finding.topic == "problem"]
    city.ingest(save("wind.csv", "date,wind_kmh", "2024-03-02,30"), issued_at="2024-03-01 06:00")
    found = rows(
        city, "select precipitation_mm, precipitation_minutes, wind_kmh from weather_forecasts order by issued_at"
    )
    assert found == [(3, 120, 30), (3, 120, None), (3, 120, None)]
    city.remove("forecast.csv", "wind.csv")
    assert rows(city, ISSUES) == []


def test_old_issues_are_thinned_and_then_dropped(city, save):
    for moment in ("2023-01-01 06:00", "2024-01-01 06:00", "2024-01-01 18:00", "2024-03-01 06:00", "2024-03-01 18:00"):
        city.ingest(save("forecast.csv", HEADER, f"{moment},1,0"), issued_at=moment)
    assert [issue[:13] for issue, _ in rows(city, ISSUES)] == ["2024-01-01 18", "2024-03-01 06", "2024-03-01 18"]


def test_doubts_about_the_time_of_issue_are_named(city, save):
    past = save("past.csv", HEADER, "2024-03-01 08:00,1,0")
    archive = save(
        "archive.csv", f"{HEADER},issued_at", "2024-03-01 08:00,1,0,2024-02-28", "2024-03-01 09:00,1,0,2024-02-29"
    )
    for file, issued_at, cause in (
        (save("future.csv", HEADER, "2091-03-01 08:00,1,0"), None, "may be a forecast.*--issued-at"),
        (past, "2024-04-01", "1 are about the time before --issued-at"),
        (archive, None, "one issue at a time"),
        (archive, "2024-02-29", "one issue at a time"),
        (save("counts.csv", "area,slot,pickups", "4,2024-03-01 08:00,1"), "now", "reads as counts, and --issued-at"),
    ):
        with pytest.raises(TaxiduckError, match=f"{file.name}: .*{cause}"):
            city.ingest(file, issued_at=issued_at)
    for options in ({"issued_at": "Tuesday"}, {"issued_at": "now", "latency": "1h"}):
        with pytest.raises(UsageError):
            city.ingest(past, **options)
    assert rows(city, "from sources") == []


def test_a_signal_is_known_when_its_file_says(city, save):
    known = "select name, hour(slot), value, known_at::text from signals order by all"
    lines = ["08:00,1,2024-02-02 07:00", "08:00,7,2024-02-01 07:00", "09:00,2,", "10:00,3,soon"]
    seats = save("seats.csv", "area,slot,value,known_at", *(f"4,2024-03-01 {line}" for line in lines))
    city.ingest(seats, latency="1h")
    city.ingest(save("price.csv", "area,slot,value", "4,2024-03-01 08:00,2.5"), issued_at="2024-02-20")
    assert rows(city, known) == [
        ("price", 8, 2.5, "2024-02-20 00:00:00"),
        ("seats", 8, 1, "2024-02-02 07:00:00"),
        ("seats", 9, 2, "2024-03-01 11:00:00"),
    ]
    assert dict(rows(city, "select reason, rows_rejected from rejections")) == {"repeated_row": 1, "bad_known_at": 1}


@pytest.fixture
def server(monkeypatch):
    server = Publisher()
    monkeypatch.setenv("TAXIDUCK_OPEN_METEO_URL", server.url)
    yield server
    server.stop()


def publish(server, celsius, place=(40.7, -74)):
    server.files[ADDRESS.format(*place)] = "\n".join(open_meteo(datetime.now(UTC), [f"{celsius},0,5,0"] * 30)).encode()


def add_settings(workspace, before="", after=""):
    path = workspace.path / "taxiduck.toml"
    path.write_text(f"{before}\n{path.read_text()}\n{after}")


def test_fetch_needs_a_place_and_dates_the_issue_by_the_download(server, tmp_path):
    berlin = taxiduck.init(tmp_path / "berlin", areas="given", timezone="Europe/Berlin")
    with pytest.raises(TaxiduckError, match="weather_place"):
        berlin.fetch("weather-forecast")
    add_settings(berlin, "weather_place = [52.52, 13.41]")
    with pytest.raises(TaxiduckError, match="open_meteo_url"):
        berlin.fetch("weather-forecast", missing_ok=True)
    publish(server, 7, (52.52, 13.41))
    before = wall_clock("Europe/Berlin")
    assert berlin.fetch("weather-forecast")["kind"].to_list() == ["weather forecasts"]
    [(issued, celsius)] = rows(berlin, ISSUES)
    assert before <= at(issued) <= wall_clock("Europe/Berlin") and celsius == 7


def test_refresh_fetches_every_six_hours_and_forecasts_without(server, city, save, monkeypatch):
    watch = f'{{ path = "{save("games.csv", "start,area", "2024-03-09 19:30,4")}", events = true, issued_at = "now" }}'
    steps = f'fetch = ["weather-forecast"]\nwatch = [{watch}]\nquiet_for = "0s"\nretrain_after = "never"'
    add_settings(city, after=f'[refresh]\n{steps}\nmap = ""\nreport = ""')
    hours = (at("2024-03-01") + timedelta(hours=hour) for hour in range(8 * 24))
    city.ingest(save("counts.csv", "area,slot,pickups", *(f"4,{hour},5" for hour in hours)))
    server.faults.append(503)
    with pytest.raises(RefreshError, match="HTTP 503") as failure:
        city.refresh()
    assert (
        failure.value.outcome.did == ["ingest", "forecast"] and value(city, "select count(known_at) from events") == 1
    )

    now, fetched = time.time(), []
    for hours_later in (1.1, 7, 7.2):
        publish(server, hours_later)
        monkeypatch.setattr(time, "time", lambda later=hours_later: now + later * 3600)
        fetched.append(city.refresh().did)
        time.sleep(hours_later == 7)  # issues are dated to the second
    assert fetched == [["fetch weather-forecast", "forecast"], [], ["fetch weather-forecast", "forecast"]]
    assert [celsius for _, celsius in rows(city, ISSUES)] == [1.1, 7.2]
    assert value(city, "select count(*) from sources where kind = 'weather forecasts'") == 1
