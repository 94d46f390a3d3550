"""A program written against a release keeps working. If this fails, fix the code: releases/ is frozen."""

import runpy
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

import taxiduck

HERE = Path(__file__).parent
every_release = pytest.mark.parametrize("release", sorted((HERE / "releases").iterdir()), ids=lambda path: path.name)


@pytest.fixture(scope="module")
def interface():
    return runpy.run_path(str(HERE / "public_interface.py"))["public_interface"]()


@every_release
def test_no_command_flag_argument_import_view_or_column_is_gone(release, interface):
    released = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 1000
    assert [fact for fact in released if fact not in interface] == []


def test_every_released_setting_is_read_as_it_was(city):
    shutil.copy(HERE / "releases" / "7cdd47e" / "taxiduck.toml", city.path)
    settings = taxiduck.open(city.path).store.settings()
    hour, day = timedelta(hours=1), timedelta(days=1)

    expected = {
        "areas": "zone",
        "step": hour,
        "timezone": "America/New_York",
        "services": ("yellow",),
        "country": "US-NY",
        "tlc_url": "http://127.0.0.1:9/tlc",
        "noaa_url": "http://127.0.0.1:9",
        "weather_station": "USW00094728",
        "backoff": timedelta(seconds=2),
        "retries": 3,
        "threads": 2,
        "memory": "1.5 GB",
        "settle": "auto",
    }
    assert {name: getattr(settings, name) for name in expected} == expected
    expected = {
        "fetch": ("weather",),
        "fetch_every": 2 * day,
        "quiet_for": timedelta(0),
        "model": "markov",
        "train": {"order": 2},
        "retrain_after": None,
        "drift": 2.0,
        "trial": 2 * day,
        "fleet": "fleet.csv",
        "requests": "",
        "map": "",
        "report": "pages/report.html",
        "keep": 14 * day,
        "stale_after": 3 * hour,
    }
    assert {name: getattr(settings.refresh, name) for name in expected} == expected
    fleet = {"service": "fleet", "distance_unit": "km", "date_order": "dmy", "decimal": "comma", "timezone": "UTC"}
    assert [(watch.path, watch.options) for watch in settings.refresh.watch] == [
        ("incoming", {}),
        ("fleet", fleet | {"sheet": "Trips", "map": {"Start": "pickup_at"}}),
        ("outside", {"latency": "2h", "signal": "count", "weather_units": "metric"}),
    ]
