"""A few stray trips in a feed cover no time, however far they are from the rest. The trips are synthetic."""

from datetime import timedelta

import pytest

import taxiduck
from support import at, rows, steady_trips, trip, value, write
from taxiduck.errors import UsageError

HISTORY = steady_trips("2024-03-25", "2024-04-01", per_hour=20)
WHOLE_HISTORY = ("2024-03-25 00:00", "2024-04-01 00:00")


@pytest.fixture
def with_history(city, tmp_path):
    city.ingest(write(tmp_path / "history.parquet", HISTORY))
    return city


def periods(city):
    found = rows(city, "SELECT starts_at, ends_at FROM coverage WHERE service IS NULL ORDER BY 1")
    return [tuple(f"{moment:%Y-%m-%d %H:%M}" for moment in period) for period in found]


def set_clock(monkeypatch, now):
    monkeypatch.setattr("taxiduck.ingest.coverage.slots.wall_clock", lambda _: at(now), raising=False)


@pytest.mark.parametrize("by_file", [False, True])
def test_two_trips_years_apart_open_a_gap_and_each_is_warned_of(with_history, tmp_path, caplog, by_file):
    for number, moment in enumerate(["2024-04-01 08:02", "2026-01-02 06:40"]):
        caplog.clear()
        if by_file:
            with_history.ingest(write(tmp_path / f"{number}.parquet", [trip(moment)]), feed=True)
        else:
            with_history.add_trips([trip(moment)])
        assert f"has a gap: 2024-04-01 00:00 until {moment[:13]}:00" in caplog.text
        assert periods(with_history) == [WHOLE_HISTORY]
    assert value(with_history, "SELECT count(*) FROM trips") == len(HISTORY) + 2


def test_months_of_a_few_trips_a_day_do_not_make_silence_usual(with_history):
    strays = [trip(at("2024-04-01 10:10") + number * timedelta(hours=7)) for number in range(200)]
    with_history.add_trips(strays)
    assert periods(with_history) == [WHOLE_HISTORY]
    with_history.add_trips(steady_trips("2024-05-30 09:00", "2024-05-30 12:30", per_hour=60))
    assert periods(with_history) == [WHOLE_HISTORY, ("2024-05-30 09:00", "2024-05-30 12:00")]


def test_the_trips_that_tried_a_new_feed_out_cover_nothing(city):
    city.add_trips([trip("2024-04-01 08:02")])
    assert periods(city) == []
    city.add_trips([trip(f"2024-04-0{day} {hour}:30") for day in (2, 3) for hour in (10, 14, 15)])
    city.add_trips(steady_trips("2024-04-04 09:00", "2024-04-04 10:30", per_hour=60))
    assert periods(city) == [("2024-04-04 09:00", "2024-04-04 10:00")]


def test_a_small_feed_covers_the_rest_of_its_last_day_only_once_that_is_over(city, tmp_path, monkeypatch):
    trips = [trip(f"2024-04-{day:02} {hour:02}:23") for day in range(1, 12) for hour in range(8, 13)]
    set_clock(monkeypatch, "2024-04-11 11:10")
    city.add_trips(trips[:-3])
    assert periods(city) == [("2024-04-01 00:00", "2024-04-11 09:00")]
    city.add_trips(trips[-3:])  # from a clock that is ahead
    assert periods(city) == [("2024-04-01 00:00", "2024-04-11 11:00")]
    set_clock(monkeypatch, "2024-04-12 00:10")
    city.add_trips([trip("2024-04-11 12:40")])
    assert periods(city) == [("2024-04-01 00:00", "2024-04-12 00:00")]


def test_remove_drops_the_forecasts_that_rest_on_what_it_removed(with_history, tmp_path, caplog):
    def issues():
        return [f"{time:%m-%d %H}" for (time,) in rows(city, "SELECT DISTINCT issued_at FROM forecasts ORDER BY 1")]

    city = with_history
    city.forecast("zero")
    city.forecast("zero", at="2024-04-01 02:00")
    city.ingest(write(tmp_path / "earlier.parquet", steady_trips("2024-03-01", "2024-03-02")))
    city.remove("earlier.parquet")
    assert issues() == ["04-01 00", "04-01 02"]

    city.add_trips(steady_trips("2024-04-03", "2024-04-04"))
    city.forecast("zero")
    assert issues()[-1] == "04-04 00"
    city.remove("received trips")
    assert issues() == ["04-01 00"]
    assert "Also removed 2 forecasts" in caplog.text
    assert value(taxiduck.open(city.path), "SELECT max(issued_at) FROM latest_forecasts") == at("2024-04-01")


def test_zone_264_does_what_the_refusal_says(with_history):
    with pytest.raises(UsageError, match="264 if it is not known, which leaves the trip out of demand"):
        with_history.add_trips([{"pickup_at": "2024-04-01 08:02", "pickup_area": "somewhere"}])
    with_history.add_trips([{"pickup_at": "2024-04-01 08:02", "pickup_area": 264}])
    assert rows(with_history, "SELECT reason, rows_rejected FROM rejections") == [("unknown_area", 1)]
    assert periods(with_history) == [WHOLE_HISTORY]
