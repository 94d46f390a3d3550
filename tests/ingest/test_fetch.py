import io
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import pytest

import taxiduck
from support import hourly_pickups, rows, steady_trips, stored_pickups, value, write
from support.publisher import Publisher
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.ingest.downloads import folder, transfer
from taxiduck.ingest.downloads.remote_files import parse_request

JANUARY = steady_trips("2024-01-30", "2024-02-01", per_hour=10)
FEBRUARY = steady_trips("2024-02-01", "2024-02-03", per_hour=10, seed=1)


@pytest.fixture
def server(monkeypatch):
    server = Publisher()
    monkeypatch.setenv("TAXIDUCK_TLC_URL", server.url)
    monkeypatch.setenv("TAXIDUCK_NOAA_URL", server.url)
    publish(server, "2024-01", JANUARY)
    publish(server, "2024-02", FEBRUARY)
    yield server
    server.stop()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(transfer, "sleep", waits.append)
    return waits


def address(month):
    return f"/trip-data/green_tripdata_{month}.parquet"


def publish(server, month, trips):
    server.files[address(month)] = write(io.BytesIO(), trips, "green").getvalue()


def downloaded(workspace):
    files = (workspace.path / "downloads").rglob("*")
    return sorted(path for path in files if path.is_file() and path.name not in (".lock", ".index.json"))


def test_makes_a_workspace_and_downloads_each_month_once(server, cli, tmp_path):
    for _ in range(2):
        result = cli("-w", tmp_path / "new", "fetch", "green", "2024-01..2024-02")
        assert result.exit_code == 0 and "green_tripdata_2024-02.parquet" in result.stdout
    workspace = taxiduck.open(tmp_path / "new")
    assert value(workspace, "select sum(pickups) from demand") == len(JANUARY + FEBRUARY)
    assert server.sent == [address("2024-01"), address("2024-02")]
    assert cli("-w", workspace.path, "fetch", "green", "2024-01", "--quiet").output == ""


def test_an_unpublished_month_is_not_waited_for(server, cli, city, waits):
    result = cli("-w", city.path, "fetch", "green", "2024-02..2024-03")
    assert result.exit_code == 1 and "green_tripdata_2024-03.parquet: it is not published yet" in result.stderr
    assert (waits, len(server.requests)) == ([], 2)
    assert stored_pickups(city) == hourly_pickups(FEBRUARY)
    assert cli("-w", city.path, "fetch", "green", "2024-03", "--missing-ok").exit_code == 0
    assert city.fetch("green", "2024-01..").height == 2


def test_backs_off_through_every_kind_of_transient_error(server, city, waits, monkeypatch, caplog):
    monkeypatch.setenv("TAXIDUCK_RETRIES", "7")
    server.faults = ["blocked", 429, 503, "page", "cut", "half", "hang up"]
    city.fetch("green", "2024-01")
    assert waits == [30, 100, 120, 240, 480, 900, 900]
    assert "the server is busy or failing (HTTP 503). Trying again in 2m." in caplog.text
    assert [path.read_bytes() for path in downloaded(city)] == [server.files[address("2024-01")]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("blocked", "throttling"), ("page", "web page"), ("cut", "cut short"), ("half", "not a whole"), (500, "HTTP 500")],
)
def test_a_file_that_never_arrives_leaves_nothing_and_spares_the_next(server, city, fault, cause):
    server.faults = [fault] * 5
    with pytest.raises(TaxiduckError, match=f"2024-01.parquet: .*{cause}.* in 5 tries"):
        city.fetch("green", "2024-01..2024-02")
    assert [path.name for path in downloaded(city)] == ["green_tripdata_2024-02.parquet"]
    assert stored_pickups(city) == hourly_pickups(FEBRUARY)


def test_stops_asking_a_server_that_keeps_throttling(server, city):
    server.faults = ["blocked"] * 99
    with pytest.raises(TaxiduckError, match=r"2024-03\.parquet and 9 more: not tried"):
        city.fetch("green", "2024")
    assert len(server.requests) == 6


def test_a_stalled_download_is_tried_again(server, city, waits, monkeypatch):
    monkeypatch.setattr(transfer, "SILENCE_SECONDS", 0.3)
    server.faults = ["stall"]
    assert city.fetch("green", "2024-01")["rows_kept"].item() == len(JANUARY)
    assert waits[0] == 30


def test_a_proxy_in_the_environment_is_used(server, city, monkeypatch):
    server.files = {os.environ["TAXIDUCK_TLC_URL"] + address("2024-01"): server.files[address("2024-01")]}
    monkeypatch.setenv("http_proxy", server.url)  # it then gets whole addresses in place of paths
    monkeypatch.setenv("no_proxy", "")
    assert city.fetch("green", "2024-01")["rows_kept"].item() == len(JANUARY)


def test_no_server_fails_at_once(cli, city, waits):
    result = cli("-w", city.path, "fetch", "green", "2024")
    assert (result.exit_code, waits) == (1, []) and result.stderr.count("cannot be reached") == 1


@pytest.mark.parametrize("revision", [JANUARY[::2], steady_trips("2024-01-31", "2024-02-01", seed=7)])
def test_a_revision_replaces_the_month_and_the_old_file_stays_a_day(server, city, revision, monkeypatch):
    city.fetch("green", "2024-01")
    [old] = downloaded(city)
    content = old.read_bytes()
    publish(server, "2024-01", revision)
    assert city.fetch("green", "2024-01")["rows_kept"].item() == len(revision)
    assert stored_pickups(city) == hourly_pickups(revision)
    assert rows(city, "select count(*), (select count(*) from sources) from trips") == [(len(revision), 1)]
    city.fetch("green", "2024-01")
    assert old.read_bytes() == content
    monkeypatch.setattr(folder, "KEEP_RETIRED_SECONDS", 0)
    city.fetch("green", "2024-01")
    assert downloaded(city) == [Path(value(city, "select source from sources"))] != [old]


def test_an_unusable_revision_leaves_the_earlier_version(server, city, monkeypatch):
    monkeypatch.setattr(folder, "KEEP_RETIRED_SECONDS", 0)
    city.fetch("green", "2024-01")
    publish(server, "2024-01", [{"nonsense": 1}])
    with pytest.raises(TaxiduckError, match="earlier version stays"):
        city.fetch("green", "2024-01")
    assert value(city, "select count(*) from trips") == len(JANUARY)


def test_without_etags_the_content_tells_a_revision(server, city):
    server.sends_etags = False
    city.fetch("green", "2024-01")
    city.fetch("green", "2024-01")
    assert len(downloaded(city)) == 1
    publish(server, "2024-01", JANUARY[5:])
    assert city.fetch("green", "2024-01")["rows_read"].item() == len(JANUARY) - 5


def test_recovers_from_a_damaged_download_a_damaged_index_and_a_move(server, city, tmp_path):
    city.fetch("green", "2024-01")
    downloaded(city)[0].write_bytes(b"PAR1")
    city.fetch("green", "2024-01")
    (city.path / "downloads" / ".index.json").write_text("[")
    city.fetch("green", "2024-01")
    moved = taxiduck.open(city.path.rename(tmp_path / "moved"))
    moved.fetch("green", "2024-01")
    assert value(moved, "select count(*) from trips") == len(JANUARY)


def test_a_download_keeps_out_a_second_fetch_but_no_other_writer(server, city, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "LOCK_WAIT_SECONDS", 0)
    server.faults = ["stall"]
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(city.fetch, "green", "2024-01")
        assert server.stalled.wait(20)
        with pytest.raises(TaxiduckError, match="Another taxiduck is downloading") as refusal:
            city.fetch("green", "2024-01")
        city.ingest(write(tmp_path / "february.parquet", FEBRUARY, "green"))
        server.resume.set()
        first.result()
    assert refusal.value.exit_code == 75
    assert stored_pickups(city) == hourly_pickups(JANUARY + FEBRUARY)


def test_recovers_from_a_kill_in_mid_download(server, city):
    server.faults = ["stall"]
    with subprocess.Popen([sys.executable, "-m", "taxiduck", "-w", city.path, "fetch", "green", "2024-01"]) as process:
        assert server.stalled.wait(30)
        time.sleep(0.1)
        process.kill()
    assert value(city, "select count(*) from sources") == 0
    city.fetch("green", "2024-01")
    assert [path.read_bytes() for path in downloaded(city)] == [server.files[address("2024-01")]]


def test_settings_give_the_address_and_the_waits(server, city, waits, monkeypatch):
    settings = city.path / "taxiduck.toml"
    settings.write_text(f'{settings.read_text()}\ntlc_url = "{server.url}/mirror/"\nbackoff = "2s"\nretries = 2\n')
    assert city.store.settings().tlc_url == f"{server.url}/mirror"  # so that what follows stays on loopback
    monkeypatch.delenv("TAXIDUCK_TLC_URL")
    server.faults = [503] * 3
    with pytest.raises(TaxiduckError, match="3 tries"):
        city.fetch("green", "2024-01")
    assert (waits, server.requests[0]) == ([2, 4], "/mirror" + address("2024-01"))
    monkeypatch.setenv("TAXIDUCK_TLC_URL", "mirror")
    with pytest.raises(UsageError, match="TAXIDUCK_TLC_URL: Expected an address"):
        city.fetch("zones")


def test_zones(server, city, shared):
    for name in ("taxi_zone_lookup.csv", "taxi_zones.zip"):
        server.files[f"/misc/{name}"] = (shared / "zones" / name).read_bytes()
    server.faults = ["page", None, "half"]
    city.fetch("zones")
    [(name, lat)] = rows(city, "select name, lat from areas where area = '132'")
    assert (name, lat) == ("JFK Airport", pytest.approx(40.647, abs=0.01))


def test_weather_follows_the_years_with_demand_and_its_revisions(server, city):
    path = "/oa/local-climatological-data/v2/access/2024/LCD_USW00094728_2024.csv"
    header = "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation,HourlyWindSpeed,"
    city.fetch("green", "2024-01")
    for celsius in (3, 5):
        reports = [f"USW00094728,2024-01-30T{hour:02}:51:00,FM-15,{celsius},0,2," for hour in range(24)]
        server.files[path] = "\n".join([header + "HourlyPresentWeatherType", *reports, ""]).encode()
        city.fetch("weather")
        assert value(city, "select temperature_c from weather where slot = '2024-01-30 12:00'") == celsius


def test_a_retired_station_id_gets_its_successor(server, city, caplog):
    with pytest.raises(TaxiduckError, match=r"not published\. NOAA retired .* Give USW00094789 instead"):
        city.fetch("weather", "2026", station="74486094789")
    assert server.requests == ["/data/local-climatological-data/access/2026/74486094789.csv"]
    city.fetch("weather", "2025", station="03772099999", missing_ok=True)
    assert "Give its GHCN id" in caplog.text
    with pytest.raises(TaxiduckError, match="Check that station USW00094789 reported in 2020"):
        city.fetch("weather", "2020", station="USW00094789")


def test_weather_does_not_guess_the_city(server, cli, tmp_path):
    assert "taxiduck init" in cli("-w", tmp_path / "none", "fetch", "weather").stderr
    chicago = taxiduck.init(tmp_path / "chicago", areas="given", timezone="America/Chicago")
    assert "--station" in cli("-w", chicago.path, "fetch", "weather").stderr
    assert not server.requests and not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    ("period", "first", "last", "count"),
    [
        ("2024-3", "2024-03", "2024-03", 1),
        ("2023", "2023-01", "2023-12", 12),
        ("2022-11..2023", "2022-11", "2023-12", 14),
        ("2024-11..", "2024-11", "2025-12", 14),
        ("2025-10..2099", "2025-10", "2026-01", 4),
    ],
)
def test_periods(period, first, last, count):
    months = [str(month) for month in parse_request(["green", period], date(2025, 12, 5)).months]
    assert (months[0], months[-1], len(months)) == (first, last, count)


@pytest.mark.parametrize(
    "words",
    ["green", "2024", "blue 2024", "green 2024-13", "green 2024-03..2024-01", "fhvhv 2019-01", "zones 2024"],
)
def test_wrong_usage_touches_nothing(server, cli, tmp_path, words):
    assert cli("-w", tmp_path / "new", "fetch", *words.split()).exit_code == 2
    assert not server.requests and not (tmp_path / "new").exists()
