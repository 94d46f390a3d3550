import math
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import polars as pl
import pygeohash
import pytest

import taxiduck
from support import at, rows, value
from taxiduck.errors import TaxiduckError

PACIFIC = ZoneInfo("America/Los_Angeles")
NOON = at("2008-05-20 12:00")
TRIPS = "select taxi, pickup_at, dropoff_at from trips order by all"


@pytest.fixture
def bay(tmp_path):
    return taxiduck.init(tmp_path / "bay", areas="geohash:6", step="1h", timezone="America/Los_Angeles")


def trace(flags, taxi="a", start=NOON):
    """A point a minute, 0.001 degrees further north each. `.` is a minute of silence."""
    return [
        {"taxi": taxi, "time": start + timedelta(minutes=n), "lat": 37.7 + n / 1000, "lon": -122.4, "occupied": flag}
        for n, flag in enumerate(flags)
        if flag != "."
    ]


def save(path, points, **names):
    pl.DataFrame(points, infer_schema_length=None).rename(names).write_csv(path)
    return path


def minute(moment):
    return moment and (moment - NOON) / timedelta(minutes=1)


def rejections(workspace):
    return dict(rows(workspace, "select reason, sum(rows_rejected)::int from rejections group by 1"))


def epoch(local):
    return int(local.replace(tzinfo=PACIFIC).timestamp())


def test_hand_worked_traces(bay, tmp_path):
    silence = "." * 10
    cases = {
        "plain": ("0011100", [(2, 5)]),
        "two rides": ("011001100", [(1, 3), (5, 7)]),
        "flicker while vacant": ("0001000", []),
        "flicker in a ride": ("01110111000", [(1, 8)]),
        "chatter": ("00101000", []),
        "under way": ("1110011100", [(5, 8)]),
        "unfinished": ("00111", [(2, None)]),
        "pickup in a gap": (f"00{silence}11100", []),
        "drop-off in a gap": (f"0011{silence}00", [(2, None)]),
        "gap in a ride": (f"0011{silence}1100", [(2, None)]),
        "ten minutes is no gap": (f"00{silence[1:]}1100", [(11, 13)]),
    }
    points = [point for name, (flags, _) in cases.items() for point in trace(flags, name)]
    random.Random(0).shuffle(points)
    source = bay.ingest(save(tmp_path / "points.csv", points))
    found = [(taxi, minute(start), minute(stop)) for taxi, start, stop in rows(bay, TRIPS)]
    assert found == sorted((name, *ride) for name, (_, rides) in cases.items() for ride in rides)
    assert rejections(bay) == {"flicker": 4, "under_way": 1, "gap": 1}
    assert source.select("rows_read", "rows_kept").row(0) == (15, 9)
    assert rows(bay, "select count(*), (select sum(pickups) from demand) from rejected_trips") == [(6, 9)]
    [plain] = rows(bay, "select pickup_lat, dropoff_lat, distance_km, minutes from trips where taxi = 'plain'")
    assert plain == pytest.approx((37.702, 37.705, 3 * 0.111195, 3))


def test_bad_points_are_counted_and_do_not_cost_the_ride(bay, tmp_path, cli):
    points = trace("001111111100")
    points[2] |= {"lat": 0.0, "lon": 0.0}
    points[5] |= {"lat": 38.7}
    points[7] |= {"occupied": "?"}
    path = save(tmp_path / "points.csv", [*points, points[4], points[0] | {"time": None}])
    path.write_text(path.read_text() + "a,2008-05-20T12:30:00\n")
    result = cli("-w", bay.path, "ingest", path)
    assert "15 points give 1 trip." in result.stderr and "GPS jumps (1)" in result.stderr
    assert rejections(bay) == {"no_fix": 1, "gps_jump": 1, "unreadable_point": 3, "repeated_point": 1}
    assert rows(bay, "select minute(pickup_at), round(distance_km, 3) from trips") == [(3, 0.778)]


def rides_by_loop(points):
    """The documented rules, for one taxi's valid points as (seconds, occupied) in order."""
    spells = [list(group) for _, group in groupby(range(len(points)), key=lambda n: points[n][1])]
    changes, state = [], points[0][1]
    for spell in spells[1:]:
        first, after = spell[0], spell[-1] + 1
        (start, occupied), silence = points[first], points[first][0] - points[first - 1][0]
        seconds = points[after][0] - start if after < len(points) else math.inf
        routine = len(spell) == 1 and seconds <= 150 and abs(seconds - silence) <= seconds / 4
        if occupied != state and seconds >= (60 if occupied else 30) and not routine:
            changes.append(first)
            state = occupied
    rides = []
    for first, last in pairwise([*changes, None]):
        if points[first][1] and points[first][0] - points[first - 1][0] <= 600:
            seen = last and all(b[0] - a[0] <= 600 for a, b in pairwise(points[first : last + 1]))
            rides.append((points[first][0], points[last][0] if seen else None))
    return rides


def test_agrees_with_a_plain_loop_on_random_traces(bay, tmp_path):
    draw, points, expected, stretches = random.Random(1), [], [], 0
    for taxi in map(str, range(200)):
        second, occupied, own = 0, draw.random() < 0.5, []
        for _ in range(draw.randrange(1, 60)):
            second += draw.choice([1, 15, 29, 30, 45, 60, 60, 60, 60, 150, 600, 601])
            occupied ^= draw.random() < 0.35
            own.append((second, occupied))
        stretches += sum(flag for flag, _ in groupby(own, key=lambda point: point[1]))
        points += [
            {"cab_id": taxi, "ts": NOON + timedelta(seconds=second), "lat": 37.7, "lng": -122.4, "hired": flag}
            for second, flag in own
        ]
        expected += [(taxi, *(s and NOON + timedelta(seconds=s) for s in ride)) for ride in rides_by_loop(own)]
    draw.shuffle(points)
    pl.DataFrame(points).write_parquet(tmp_path / "points.parquet")
    source = bay.ingest(tmp_path / "points.parquet")
    assert rows(bay, TRIPS) == sorted(expected) and len(expected) > 300
    assert source["rows_read"].item() == stretches == len(expected) + sum(rejections(bay).values())


def test_cabspotting(bay, tmp_path):
    (folder := tmp_path / "cabs").mkdir()
    (folder / "_cabs.txt").write_text('<cab id="abc" updates="7"/>\n')
    for cab, flags in {"abc": "0011100", "xyz": "0001110"}.items():
        lines = [f"{p['lat']:.5f} {p['lon']:.5f} {p['occupied']} {epoch(p['time'])}\n" for p in trace(flags)]
        (folder / f"new_{cab}.txt").write_text("".join(reversed(lines)))
    bay.ingest(folder)
    expected = [("abc", 2, 5), ("xyz", 3, 6)]
    assert [(taxi, minute(start), minute(stop)) for taxi, start, stop in rows(bay, TRIPS)] == expected
    with pytest.raises(TaxiduckError, match="init --timezone America/Los_Angeles"):
        taxiduck.init(tmp_path / "east", areas="geohash:6").ingest(folder)


def test_shenzhen_needs_a_date_and_a_rebuild_keeps_it(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="geohash:6", timezone="Asia/Shanghai")
    path = tmp_path / "TaxiData-Sample.csv"
    path.write_text(
        "".join(f"34745,{p['time']:%H:%M:%S},113.8068,22.6232,{p['occupied']},27\n" for p in trace("001100"))
    )
    with pytest.raises(TaxiduckError, match="--date YYYY-MM-DD"):
        city.ingest(path)
    city.ingest(path, date="2013-10-22")
    city.rebuild(areas="geohash:5")
    trips = rows(city, "select taxi, pickup_at, pickup_lat, pickup_lon, pickup_area from trips")
    assert trips == [("34745", at("2013-10-22 12:02"), 22.6232, 113.8068, pygeohash.encode(22.6232, 113.8068, 5))]


@pytest.mark.parametrize(
    ("spell", "options"),
    [
        (lambda moment: int(moment.timestamp()), {}),
        (lambda moment: int(moment.timestamp()) * 1000, {}),
        (lambda moment: moment.astimezone(PACIFIC).isoformat(), {}),
        (lambda moment: f"{moment:%Y-%m-%d %H:%M:%S}", {"timezone": "UTC"}),
    ],
)
def test_the_repeated_hour_keeps_its_order(bay, tmp_path, spell, options):
    points = trace("0" * 10 + "1" * 20 + "0" * 70 + "1" * 5 + "0" * 15, start=datetime(2008, 11, 2, 8, tzinfo=UTC))
    bay.ingest(save(tmp_path / "points.csv", [p | {"time": spell(p["time"])} for p in points]), **options)
    assert rows(bay, "select strftime(pickup_at, '%H:%M'), minutes from trips order by 1") == [
        ("01:10", 20),
        ("01:40", 5),
    ]
    assert rejections(bay) == {}


def test_a_status_is_not_guessed_and_map_resolves_it(bay, tmp_path):
    points = [p | {"date": f"{p['time']:%d/%m/%Y}", "time": f"{p['time']:%H:%M}"} for p in trace("0011100")]
    path = save(tmp_path / "points.csv", points, occupied="Status")
    with pytest.raises(TaxiduckError, match="--map Status=occupied"):
        bay.ingest(path)
    bay.ingest(path, map={"Status": "occupied"})
    assert rows(bay, TRIPS) == [("a", at("2008-05-20 12:02"), at("2008-05-20 12:05"))]


def test_a_trace_without_a_ride_is_refused(bay, tmp_path):
    with pytest.raises(TaxiduckError, match=r"points\.csv: its 7 points show no taxi going from vacant to occupied"):
        bay.ingest(save(tmp_path / "points.csv", trace("0001000")))
    assert value(bay, "select count(*) from rejections") == 0


def test_every_change_in_the_real_traces_is_accounted_for(bay, shared):
    folder = shared / "probes" / "cabspotting"
    bay.ingest(folder)
    stretches, expected = 0, Counter()
    for path in folder.iterdir():
        points = sorted((int(line.split()[3]), line.split()[2] == "1") for line in path.read_text().splitlines())
        stretches += sum(flag for flag, _ in groupby(points, key=lambda point: point[1]))
        expected[path.stem.removeprefix("new_")] = len(rides_by_loop(points))
    left_out, kept = rejections(bay), dict(rows(bay, "select taxi, count(*) from trips group by 1"))
    assert value(bay, "select sum(rows_read) from sources") == sum(kept.values()) + sum(left_out.values())
    assert value(bay, "select sum(rows_read) from sources") - left_out["gps_jump"] == stretches
    assert kept == pytest.approx(expected, rel=0.01)
    assert 12 < value(bay, "select median(distance_km / minutes * 60) from trips") < 30
