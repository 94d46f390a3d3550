"""Zero is not missing, and coverage comes from a file's rows."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import taxiduck
from support import at, between, rows, steady_trips, trip, value, write
from taxiduck.ingest.coverage import spans
from taxiduck.workspace import Span

WEEK = steady_trips("2024-01-01", "2024-01-08")


def periods(city):
    found = rows(city, "select starts_at, ends_at from coverage where service is null order by 1")
    return [(f"{start:%m-%d %H}", f"{stop:%m-%d %H}") for start, stop in found]


@pytest.mark.parametrize(
    ("trips", "expected", "strays"),
    [
        pytest.param(WEEK, [("01-01 00", "01-08 00")], 0, id="whole days"),
        pytest.param(
            [*WEEK, trip("2024-01-08 00:01"), trip("2023-12-31 23:58"), trip("2024-03-01 12:00")],
            [("01-01 00", "01-08 00")],
            3,
            id="strays",
        ),
        pytest.param(
            [*WEEK, *steady_trips("2024-01-08", "2024-01-08 09:20"), trip("2024-01-08 22:00")],
            [("01-01 00", "01-08 09")],
            1,
            id="a morning after the end, with an unfinished slot",
        ),
        pytest.param(
            between(WEEK, "2024-01-01", "2024-01-03") + between(WEEK, "2024-01-05", "2024-01-08"),
            [("01-01 00", "01-03 00"), ("01-05 00", "01-08 00")],
            0,
            id="empty days are a gap",
        ),
        pytest.param(
            [
                *between(WEEK, "2024-01-01", "2024-01-02 20:00"),
                *between(WEEK, "2024-01-02 20:00", "2024-01-03")[::5],
                trip("2024-01-03 12:00"),
                *between(WEEK, "2024-01-04", "2024-01-04 04:00")[::5],
                *between(WEEK, "2024-01-04 04:00", "2024-01-08"),
            ],
            [("01-01 00", "01-08 00")],
            0,
            id="a storm day is no gap",
        ),
        pytest.param(
            [trip(f"2024-01-{day:02} 12:00") for day in (1, 3, 4, 9, 15, 16, 22, 30)],
            [("01-01 00", "01-31 00")],
            0,
            id="a sparse file's empty days are zeros",
        ),
        pytest.param(
            [
                row
                for day in range(1, 10)
                for row in steady_trips(f"2024-01-0{day}", f"2024-01-{day + 1:02}", 800 / 2**day)
            ],
            [("01-01 00", "01-10 00")],
            0,
            id="a collapse is followed to its end",
        ),
    ],
)
def test_what_one_file_covers(city, tmp_path, trips, expected, strays):
    city.ingest(write(tmp_path / "yellow_tripdata_2019-06.parquet", trips))

    assert periods(city) == expected
    assert value(city, "select count(*) from rejected_trips where reason = 'stray'") == strays


def test_a_feed_of_short_files_leaves_out_its_unfinished_slot_and_a_missing_file(city, tmp_path):
    trips = steady_trips("2024-01-01", "2024-01-02 03:30", per_hour=120)
    cuts = ["01 00:00", "02 00:00", "02 00:30", "02 01:00", "02 01:30", "02 02:00", "02 03:00", "02 03:30"]
    files = [
        write(tmp_path / f"{number}.parquet", between(trips, f"2024-01-{cuts[number]}", f"2024-01-{cuts[number + 1]}"))
        for number in range(len(cuts) - 1)
    ]
    city.ingest(files[:3], files[4:])
    assert periods(city) == [("01-01 00", "01-02 01"), ("01-02 02", "01-02 03")]
    assert any("unfinished" in finding.detail for finding in city.status())

    city.ingest(files[3])
    assert periods(city) == [("01-01 00", "01-02 03")]
    assert value(city, "select sum(pickups)::int from demand") == len(between(trips, "2024-01-01", "2024-01-02 03:00"))


def test_demand_covers_what_all_its_services_cover(city, tmp_path, caplog):
    green = steady_trips("2024-01-03", "2024-01-05", seed=1)
    city.ingest(write(tmp_path / "yellow.parquet", WEEK))
    city.ingest(write(tmp_path / "green.parquet", green, "green"))

    assert "services" in caplog.text
    assert periods(city) == [("01-03 00", "01-05 00")]
    assert value(city, "select sum(pickups)::int from demand") == len(between(WEEK, "2024-01-03", "2024-01-05") + green)
    assert value(city, "select sum(pickups)::int from demand_of('yellow')") == len(WEEK)

    settings = city.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace("services = []", 'services = ["yellow"]'))
    assert value(taxiduck.open(city.path), "select sum(pickups)::int from demand") == len(WEEK)


def test_demand_every_keeps_only_whole_buckets(city, tmp_path):
    city.ingest(write(tmp_path / "a.parquet", between(WEEK, "2024-01-01", "2024-01-03 12:00")))

    assert rows(city, "select slot, sum(pickups)::int from demand_every(interval 1 day) group by 1 order by 1") == [
        (at("2024-01-01"), len(between(WEEK, "2024-01-01", "2024-01-02"))),
        (at("2024-01-02"), len(between(WEEK, "2024-01-02", "2024-01-03"))),
    ]
    with pytest.raises(taxiduck.TaxiduckError, match="multiple of the step"):
        city.sql("from demand_every(interval 90 minute)")


def test_a_real_day_without_the_trips_that_cross_midnight_is_whole(tmp_path, shared):
    city = taxiduck.init(tmp_path / "city", areas="geohash:5")
    city.ingest(shared / "trips-2015" / "yellow_tripdata_2015-12-01.parquet")
    assert periods(city) == [("12-01 00", "12-02 00")]


def test_real_months_with_a_gap_between(city, shared):
    city.ingest(shared / "green" / "*2024-03*", shared / "green" / "*2025-01*")
    assert periods(city) == [("03-01 00", "04-01 00"), ("01-01 00", "02-01 00")]


span_sets = st.lists(st.builds(Span, st.integers(0, 40), st.integers(0, 40)), max_size=5).map(spans.union)


@given(span_sets, span_sets, st.integers(1, 7))
def test_span_arithmetic_agrees_with_sets(first, second, unit):
    def points(some):
        return {point for span in some for point in range(*span)}

    assert points(spans.intersect(first, second)) == points(first) & points(second)
    assert points(spans.subtract(first, second)) == points(first) - points(second)
    cells = [set(range(start, start + unit)) for start in range(0, 48, unit)]
    assert points(spans.inward(first, unit)) == set().union(*(cell for cell in cells if cell <= points(first)))
    assert points(spans.outward(first, unit)) == set().union(*(cell for cell in cells if cell & points(first)))
