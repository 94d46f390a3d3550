"""Trips that come by a call end where one file of the same trips does, however often and however they are sent."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import polars as pl
import pytest

import taxiduck
from support import rows, steady_trips, trip, value, write
from taxiduck.errors import LockedError, TaxiduckError, UsageError
from taxiduck.ingest.feeds import inbox_ingest
from taxiduck.ingest.feeds.inbox import Receipt, has_received, ingest_received, ingest_unless_served, receive
from taxiduck.workspace import Store

VIEWS = (
    "demand",
    "od_flows",
    "coverage",
    "(SELECT * EXCLUDE (source) FROM trips)",
    "(SELECT reason, sum(rows_rejected) FROM rejections GROUP BY 1)",
)


def ride(time="08:00", area=1, **other):
    return {"pickup_at": f"2024-03-01 {time}", "pickup_area": area, **other}


def as_json(trips):
    return json.loads(json.dumps(trips, default=str))


def send(workspace, *calls, **options):
    for call in calls:
        receive(workspace.store, call, **options)
    return ingest_received(workspace.store)


def fares(workspace):
    return [fare for (fare,) in rows(workspace, "SELECT fare FROM trips ORDER BY 1")]


def assert_like_one_file(workspace, file):
    bulk = taxiduck.init(file.with_name("bulk"), step=workspace.store.settings().step)
    bulk.ingest(file)
    for view in VIEWS:
        assert rows(workspace, f"FROM {view} ORDER BY ALL") == rows(bulk, f"FROM {view} ORDER BY ALL"), view


@pytest.mark.parametrize(("seed", "with_ids"), [(0, False), (1, True)])
def test_retries_regrouping_and_ingests_at_any_moment_end_like_one_file(city, tmp_path, seed, with_ids):
    draw = random.Random(seed)
    trips = steady_trips("2024-01-30", "2024-02-04", per_hour=5, seed=seed)
    trips += [trip("2024-02-02 09:00", origin=264), trip("2024-02-01 12:00", total_amount=-13.5)]
    trips.sort(key=lambda one: one["tpep_dropoff_datetime"])
    # Strays, of which two come before any other trip.
    far = [trip(trips[0]["tpep_pickup_datetime"] + timedelta(days)) for days in (-400, 300, -12, 45)]
    for position, stray in zip([0, 0, *draw.sample(range(len(trips)), 2)], far, strict=True):
        trips.insert(position, stray)
    if with_ids:
        trips = [one | {"trip_id": number} for number, one in enumerate(trips, 1)]
    body, sent = as_json(trips), 2
    send(city, body[:sent])
    assert rows(city, "FROM demand") == []
    while sent < len(body):
        call = body[sent : sent + draw.choice([1, 2, 30, 90])]
        sent += len(call)
        call += [one for one in draw.sample(body[:sent], min(sent, draw.choice([0, 0, 9]))) if one not in call]
        for _ in range(draw.choice([1, 1, 2])):
            assert receive(city.store, draw.sample(call, len(call))) == Receipt("yellow", len(call))
            if draw.random() < 0.2:
                ingest_received(city.store)
    send(city)
    commit = city.store.manifest().commit
    assert send(city, body) == len(body)
    assert city.store.manifest().commit == commit
    assert_like_one_file(city, write(tmp_path / "all.parquet", trips))


def test_a_real_day_posted_as_its_trips_end_is_like_its_file(city, tmp_path, shared):
    day = pl.read_parquet(next(shared.rglob("green_tripdata_2023-10.parquet")))
    day = day.filter(pl.col("lpep_pickup_datetime").dt.date() == pl.date(2023, 10, 17)).sort("lpep_dropoff_datetime")
    day.write_parquet(tmp_path / "green.parquet")
    for number, call in enumerate(day.iter_slices(150)):
        receive(city.store, as_json(call.to_dicts()))
        if number % 5 == 0:
            ingest_received(city.store)
    send(city)
    assert_like_one_file(city, tmp_path / "green.parquet")
    assert [finding for finding in city.status() if finding.topic in ("warning", "problem")] == []


def test_trips_that_only_look_alike_all_count(city):
    twins = [ride(fare=1), ride(fare=1)]
    others = [
        [ride(fare=2, trip_id=1)],
        [ride(fare=2, trip_id=2)],
        [ride(fare=3, driver="a")],
        [ride(fare=3, driver="b")],
    ]
    send(city, twins, *others)
    send(city, twins[:1], twins, *others, [{"FARE": 1.0, "tip": None} | ride()])
    assert fares(city) == [1, 1, 2, 2, 3, 3]


def test_an_id_corrects_its_trip_and_a_late_retry_does_not_undo_that(city):
    first, moved = ride("23:58", fare=1, trip_id=1), ride("23:58", 2, fare=2, trip_id=1)
    last = moved | {"pickup_at": "2024-03-02 00:04", "fare": 3}
    send(city, [first, first])
    send(city, [moved], [first], [last], [moved])
    send(city, [first], [moved])
    assert rows(city, "SELECT pickup_at::VARCHAR, pickup_area, fare FROM trips") == [("2024-03-02 00:04:00", "2", 3)]


def test_one_id_on_other_trips_does_not_merge_them(city):
    send(city, [ride(fare=1, trip_id=1, taxi="a", total=5), ride(fare=6, trip_id="N/A"), ride(fare=7, trip_id="N/A")])
    send(
        city,
        [ride(fare=2, trip_id=1, taxi="b")],
        [ride("11:00", 2, fare=3, trip_id=1)],
        [ride(fare=4, trip_id=1) | {"pickup_at": "2024-03-02 08:00"}],
        [ride(fare=5, trip_id=1, taxi="a", total=-5)],
    )
    assert {2, 3, 4, 6, 7} <= set(fares(city))
    assert value(city, "SELECT sum(rows_read) FROM sources") == 7
    assert any("trip_id of another" in finding.detail for finding in city.status())


def test_a_correction_that_looks_like_another_ride_is_named(city):
    send(city, [ride(fare=1, trip_id=0)], [ride("09:00", fare=2, trip_id=0)])
    assert fares(city) == [2]
    assert any("quite another start" in finding.detail for finding in city.status())


@pytest.mark.parametrize("file_comes_first", [False, True])
def test_the_same_trips_in_a_feeds_file_count_once(city, tmp_path, file_comes_first):
    trips = steady_trips("2024-03-01 08:00", "2024-03-01 12:00", per_hour=10)
    steps = [
        lambda: send(city, as_json(trips[:1]), as_json(trips[1:30])),
        lambda: city.ingest(write(tmp_path / "yellow.parquet", trips), feed=True),
    ]
    for step in [*steps[:: -1 if file_comes_first else 1], lambda: send(city, as_json(trips[5:6]))]:
        step()
    assert value(city, "SELECT count(*) FROM trips") == len(trips)


def test_a_request_and_then_its_ride(city):
    request = {"trip_id": "a", "requested_at": "2024-03-01 08:00", "pickup_area": 1, "status": "no car"}
    send(city, [request, request | {"trip_id": "b"}], [request | ride("08:40", status="completed")])
    assert rows(city, "SELECT wait_min FROM trips") == [(40,)]
    assert value(city, "SELECT sum(rows_kept) FROM sources") == 2


def test_remove_takes_the_trips_that_wait_and_rebuild_keeps_them(city):
    send(city, [ride(fare=1)])
    receive(city.store, [ride(fare=2)])
    city.rebuild(step="30m")
    send(city, [ride(fare=1), ride(fare=2)])
    assert fares(city) == [1, 2]
    for name in ("received trips", "taxi feed"):
        receive(city.store, [ride(fare=1), ride(fare=3)])
        city.remove(name)
        assert (send(city), fares(city)) == (0, [])
    receive(city.store, [ride(fare=4)])
    with pytest.raises(TaxiduckError, match="local times"):
        city.rebuild(timezone="Europe/Berlin")
    assert fares(city) == [4]


def test_trips_wait_for_the_lock_and_any_reader_takes_them_in_unless_a_server_runs(city, monkeypatch):
    with city.store.write():
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda fare: receive(city.store, [ride(fare=fare % 6)]), range(8)))
        with pytest.raises(LockedError):
            ingest_received(city.store, wait_seconds=0)
        ingest_unless_served(city.store)
    assert ("inbox", "8 trips received, and waiting to be ingested") in city.status()
    with city.store.serving():
        with pytest.raises(LockedError, match="serving"), Store(city.path).serving():
            pass
        ingest_unless_served(city.store)
        assert has_received(city.store)
    stagings = []
    monkeypatch.setattr(inbox_ingest, "_stage", lambda *given, f=inbox_ingest._stage: stagings.append(1) or f(*given))
    ingest_unless_served(city.store)
    assert (fares(city), has_received(city.store), stagings) == ([0, 1, 2, 3, 4, 5], False, [1])


def test_refresh_ingests_what_waits_before_it_forecasts(city):
    with (city.path / "taxiduck.toml").open("a") as settings:
        settings.write('\n[refresh]\nmodel = "last-slot"\nmap = ""\nreport = ""\n')
    receive(city.store, as_json(steady_trips("2024-03-01 08:00", "2024-03-01 12:30")))
    with city.store.serving():
        assert city.refresh().did == ["ingest", "forecast"]
    assert value(city, "SELECT max(issued_at)::VARCHAR FROM forecasts") == "2024-03-01 12:00:00"


def test_what_cannot_be_ingested_is_kept_and_named_and_blocks_nothing(city, tmp_path):
    def move_inbox_from(other):
        for file in (other.path / "inbox").iterdir():
            file.rename(city.path / "inbox" / file.name)

    receive(city.store, [ride(fare=1)])
    # As if a rebuild had come between the reading of a call and its file.
    cells, berlin = taxiduck.init(tmp_path / "a", "geohash:6"), taxiduck.init(tmp_path / "b", timezone="Europe/Berlin")
    receive(cells.store, [{"pickup_at": "2024-03-01 08:00", "lat": 40.75, "lon": -73.98}])
    receive(berlin.store, [ride(fare=9)])
    receive(city.store, [ride(fare=8)], service="cut")
    cut = max((city.path / "inbox").iterdir())
    cut.write_bytes(cut.read_bytes()[:-20])
    (city.path / "inbox" / "0.jsonl").write_bytes(b"\xff\x00")
    receive(city.store, [ride(fare=2)], service="taxi")
    move_inbox_from(cells)
    move_inbox_from(berlin)
    assert (send(city), fares(city), has_received(city.store)) == (2, [1, 2], False)
    assert len(list((city.path / "inbox" / "refused").glob("*.jsonl"))) == 4
    problems = [finding.detail for finding in city.status() if finding.topic == "problem"]
    assert len(problems) == 3
    assert set(problems) <= set(city.check())
    assert all(any(cause in problem for problem in problems) for cause in ("damaged", "Berlin", "ids"))
    city.remove("taxi feed")
    assert [path.name for path in sorted((city.path / "inbox" / "refused").glob("*.jsonl"))] == ["0.jsonl", cut.name]


def test_trips_go_on_waiting_while_the_workspace_is_damaged(city):
    send(city, [ride(fare=1)])
    next((city.path / "store" / "pickup_rollup").iterdir()).unlink()
    with pytest.raises(TaxiduckError, match="pickup_rollup"):
        send(city, [ride(fare=2)])
    city.rebuild()
    assert fares(city) == [1, 2]


def test_a_backlog_is_bundled_by_month_and_strays_age_nothing(city):
    trips = steady_trips("2024-01-20", "2024-02-10", per_hour=1)
    send(city, as_json([*trips, trip("2025-06-01 10:00")]))
    names = ["2024-01", "2024-02", "2024-02-07", "2024-02-08", "2024-02-09", "2025-06-01"]
    assert rows(city, "SELECT source FROM sources ORDER BY 1") == [(f"yellow feed {name}",) for name in names]
    assert value(city, "SELECT max(slot)::DATE::VARCHAR FROM demand") == "2024-02-09"


def test_the_service_is_the_workspaces_or_the_one_named(city, caplog):
    assert receive(city.store, []) == Receipt("", 0)
    assert not (city.path / "inbox").exists()
    assert receive(city.store, [ride()], service="yellow").service == "yellow"
    assert receive(city.store, [ride("09:00")]).service == "yellow"
    hostile = "../../{x}'*\\é"
    assert send(city, [ride()], service=hostile) == 3
    assert "is new" in caplog.text
    assert receive(city.store, as_json([trip("2024-03-01 10:00")])).service == "yellow"
    with pytest.raises(UsageError, match=r"^service: .* name one of"):
        receive(city.store, [ride()])
    assert rows(city, "SELECT service, count(*) FROM trips GROUP BY 1 ORDER BY 1") == [(hostile, 1), ("yellow", 2)]


def test_add_trips_takes_records_or_a_frame(city):
    trips = steady_trips("2024-03-01 08:00", "2024-03-01 09:00", per_hour=4)
    late = trips[0] | {"tpep_dropoff_datetime": trips[0]["tpep_dropoff_datetime"] + timedelta(hours=1)}
    assert city.add_trips(pl.DataFrame(trips)) == Receipt("yellow", 4, ingested=True)
    city.add_trips(iter([*as_json(trips), late]))
    assert value(city, "SELECT count(*) FROM trips") == 5
    with pytest.raises(UsageError, match="list of dicts"):
        city.add_trips(trips[0])
