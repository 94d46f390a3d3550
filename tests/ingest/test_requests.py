"""Request times, unserved requests and real durations, on synthetic logs. Polars gives the independent answers."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.errors import TaxiduckError

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
MAY = datetime(2024, 5, 1)


def log_of(start, days, seed=0):
    """A request every five minutes or so, of which about a quarter find no car."""
    draw, rows = random.Random(seed), []
    for number in range(days * 288):
        asked = start + number * 5 * MINUTE + timedelta(seconds=draw.randrange(300))
        pickup = min(asked + timedelta(seconds=draw.randrange(900)), start + days * DAY - timedelta(seconds=1))
        served = draw.random() < 0.75
        rows.append(
            {
                "requested_at": asked,
                "pickup_at": pickup if served else None,
                "dropoff_at": pickup + timedelta(seconds=draw.randrange(300, 900)) if served else None,
                "pickup_area": draw.choice("ab" if served else "abc"),
                "dropoff_area": draw.choice("ab"),
                "status": "completed" if served else "No Cars Available",
                "fare": draw.randrange(5, 30),
                "tip": draw.randrange(4),
                "payment": draw.choice(["card", "cash"]),
                "crew": f"crew {number % 3}",
            }
        )
    return pl.DataFrame(rows)


def rides(log):
    return log.filter(status="completed")


def unserved(log):
    return log.filter(pl.col("status") != "completed")


def ingest(workspace, name, log, **options):
    log.write_parquet(path := workspace.path.parent / f"{name}.parquet")
    workspace.ingest(path, service="fleet", **options)
    return path


def set_demand(workspace, value):
    settings = workspace.path / "taxiduck.toml"
    lines = [line for line in settings.read_text().splitlines() if not line.startswith("demand")]
    settings.write_text("\n".join([f'demand = "{value}"', *lines]))
    return taxiduck.open(workspace.path)


def by_hour(log, column):
    counted = log.group_by(area="pickup_area", slot=pl.col(column).dt.truncate("1h")).len()
    return sorted(counted.rows())


def demand(workspace, view="demand"):
    return sorted(workspace.sql(f"SELECT area, slot, pickups FROM {view} WHERE pickups > 0").rows())


@pytest.fixture
def fleet(tmp_path):
    return taxiduck.init(tmp_path / "fleet", areas="given", step="1h")


def test_unserved_requests_are_kept_apart_and_count_only_when_asked(fleet):
    log = log_of(MAY, 2)
    path = ingest(fleet, "log", log, keep="crew")
    assert fleet.sql("SELECT rows_kept, rows_rejected, rows_unserved FROM sources").row(0) == (
        len(log),
        0,
        len(unserved(log)),
    )
    assert fleet.sql("FROM rejected_trips").is_empty()
    found = fleet.sql("SELECT requested_at, pickup_area, status, extra->>'crew' FROM unserved_requests ORDER BY 1")
    assert found.rows() == unserved(log).select("requested_at", "pickup_area", "status", "crew").rows()
    for total in ("count(extra->>'crew') FROM trips", "sum(trips) FROM od_flows", "sum(trips) FROM trip_stats"):
        assert fleet.sql(f"SELECT {total}").item() == len(rides(log))
    assert fleet.table("trips").to_polars()["extra"].str.json_path_match("$.crew").n_unique() == 3
    paid = fleet.sql("SELECT sum(fares), sum(card_fares) FROM trip_stats").row(0)
    assert paid == (rides(log)["fare"].sum(), rides(log).filter(payment="card")["fare"].sum())
    assert demand(fleet) == by_hour(rides(log), "pickup_at")
    assert fleet.sql("SELECT count(DISTINCT area) FROM demand").item() == 2

    wait = (pl.col("pickup_at") - pl.col("requested_at")).dt.total_seconds() / 60
    expected = rides(log).group_by(area="pickup_area", hour=pl.col("requested_at").dt.hour())
    expected = expected.agg(
        trips=pl.len(),
        mean_wait_min=wait.mean(),
        median_wait_min=wait.median(),
        p90_wait_min=wait.quantile(0.9, "linear"),
        over_10_min=(wait > 10).mean(),
    ).sort("area", "hour")
    waits = fleet.sql("FROM observed_waits ORDER BY area, hour").select(expected.columns)
    assert_frame_equal(waits, expected, check_dtypes=False)

    fleet = set_demand(fleet, "requests")
    replay = fleet.dispatch(day="2024-05-02", fleet=6, policy="nearest")
    assert replay["requests"].item() == len(log.filter(pl.col("requested_at") >= MAY + DAY))
    path.unlink()
    assert demand(fleet) == demand(fleet, "demand_by_service") == by_hour(log, "requested_at")
    assert demand(set_demand(fleet, "pickups")) == by_hour(rides(log), "pickup_at")


def test_a_request_counts_in_the_month_before_its_pickup_and_a_reservation_at_its_pickup(fleet):
    fleet = set_demand(fleet, "requests")
    april, may = rides(log_of(MAY - DAY, 1)), rides(log_of(MAY, 1, seed=1))
    odd = may.head(3).with_columns(
        pickup_at=pl.Series([MAY + MINUTE, MAY + 9 * HOUR, MAY + 10 * HOUR]),
        requested_at=pl.Series([MAY - 3 * MINUTE, MAY - 12 * HOUR, MAY + 11 * HOUR]),
    )
    ingest(fleet, "april", april)
    ingest(fleet, "may", pl.concat([may, odd]))
    counted_at = odd.with_columns(requested_at=pl.Series([MAY - 3 * MINUTE, MAY + 9 * HOUR, MAY + 10 * HOUR]))
    assert demand(fleet) == by_hour(pl.concat([april, may, counted_at]), "requested_at")
    assert fleet.sql("SELECT count(requested_at) - count(wait_min) FROM trips").item() == 2
    fleet.remove("april.parquet")
    assert demand(fleet) == by_hour(pl.concat([may, counted_at.tail(2)]), "requested_at")


def test_a_file_of_only_unserved_requests_replaces_no_rides_and_covers_nothing(fleet):
    log = log_of(MAY, 3)
    first_day = rides(log).filter(pl.col("pickup_at") < MAY + DAY)
    ingest(fleet, "rides", first_day)
    ingest(fleet, "missed", unserved(log))
    assert fleet.sql("SELECT sum(rows_rejected) FROM sources").item() == 0
    assert fleet.sql("SELECT max(slot) FROM demand").item() == MAY + 23 * HOUR
    assert demand(fleet) == by_hour(first_day, "pickup_at")
    asked = pl.concat([first_day, unserved(log).filter(pl.col("requested_at") < MAY + DAY)])
    assert demand(set_demand(fleet, "requests")) == by_hour(asked, "requested_at")


def test_unserved_requests_count_once_or_come_with_a_warning(fleet, caplog):
    log = log_of(MAY, 3)
    ingest(fleet, "monday", unserved(log).filter(pl.col("requested_at") < MAY + 2 * DAY))
    ingest(fleet, "tuesday", unserved(log).filter(pl.col("requested_at") >= MAY + DAY))
    assert fleet.sql("SELECT count(*) FROM unserved_requests").item() == len(unserved(log))
    assert fleet.sql("FROM demand").is_empty()
    ingest(fleet, "all", log)
    assert "share unserved requests, which count twice" in caplog.text


def test_the_last_slot_of_requests_is_held_back_while_many_riders_are_waiting(fleet):
    pickups = pl.datetime_range(MAY, MAY + DAY, "10s", closed="left", eager=True)
    log = pl.DataFrame({"pickup_at": pickups, "requested_at": pickups - 5 * MINUTE, "pickup_area": "a", "fare": 9})
    ingest(fleet, "log", log.sample(fraction=0.9, seed=0))
    assert fleet.sql("SELECT max(slot) FROM demand").item() == MAY + 23 * HOUR
    assert set_demand(fleet, "requests").sql("SELECT max(slot) FROM demand").item() == MAY + 22 * HOUR


def test_rows_held_in_memory_give_the_same_rollups(fleet, tmp_path, monkeypatch):
    log = log_of(MAY, 2).with_columns(pl.col("pickup_area").replace("c", None))
    ingest(fleet, "log", log)
    monkeypatch.setattr("taxiduck.ingest.rollup.held_rows._FEWEST_ROWS", 0)
    held = taxiduck.init(tmp_path / "held", areas="given", step="1h")
    ingest(held, "same", log)
    for table in ("pickup", "flow", "dropoff", "unserved"):
        assert_frame_equal(*(side.sql(f"FROM stored.{table}_rollup ORDER BY ALL") for side in (fleet, held)))


def test_models_scores_and_forecasts_belong_to_what_demand_counted(fleet):
    ingest(fleet, "log", log_of(MAY, 23))
    fleet.train("markov")
    fleet.evaluate("markov")
    fleet.forecast("markov")
    results = "SELECT (SELECT count(*) FROM scores), (SELECT count(*) FROM forecasts)"
    before = fleet.sql(results).row(0)
    fleet = set_demand(fleet, "requests")
    assert min(before) > 0 and fleet.sql(results).row(0) == (0, 0)
    with pytest.raises(TaxiduckError, match="demand setting pickups, which is now requests"):
        fleet.forecast("markov")
    fleet.forecast("last-week")
    assert fleet.sql("SELECT DISTINCT model FROM forecasts").item() == "last-week"
    assert set_demand(fleet, "pickups").sql(results).row(0) == before


def test_rides_and_waits_keep_their_length_across_changes_of_clocks(fleet):
    def wall_clock(moment):
        return moment.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None)

    draw, rows = random.Random(0), []
    for change in (datetime(2023, 11, 5, 6, tzinfo=UTC), datetime(2024, 3, 10, 7, tzinfo=UTC)):
        for minute in range(-300, 300):
            asked, wait, ride = change + minute * MINUTE, draw.randrange(1, 20), draw.randrange(1, 50)
            times = (asked, asked + wait * MINUTE, asked + (wait + ride) * MINUTE)
            rows.append((*map(wall_clock, times), "a", "b", f"{wait} {ride}"))
    columns = ["requested_at", "pickup_at", "dropoff_at", "pickup_area", "dropoff_area", "taxi"]
    ingest(fleet, "log", pl.DataFrame(rows, columns, orient="row"))
    found = fleet.sql("SELECT taxi, wait_min, minutes FROM trips WHERE dropoff_at IS NOT NULL").rows()
    assert len(found) == len(rows) and all(taxi == f"{wait:g} {ride:g}" for taxi, wait, ride in found)
    assert fleet.sql("SELECT sum(minutes) FROM trip_stats").item() == sum(ride for *_, ride in found)


def test_real_waits_and_the_real_tip_rate(city, shared):
    path = shared / "real-service" / "fhvhv_2020-05-01_first-10000.parquet"
    city.ingest([path, shared / "green" / "green_tripdata_2023-01.parquet"])
    wait = (pl.col("pickup_datetime") - pl.col("request_datetime")).dt.total_seconds() / 60
    expected = (
        pl.read_parquet(path)
        .filter(wait.is_between(0, 180, "left"), pl.col("PULocationID") < 264)
        .group_by(area=pl.col("PULocationID").cast(str), hour=pl.col("request_datetime").dt.hour())
        .agg(trips=pl.len(), mean_wait_min=wait.mean(), p90_wait_min=wait.quantile(0.9, "linear"))
        .sort("area", "hour")
    )
    waits = city.sql("FROM observed_waits ORDER BY area, hour").select(expected.columns)
    assert_frame_equal(waits, expected, check_dtypes=False)
    rate = city.sql("SELECT sum(card_tips) / sum(card_fares) FROM trip_stats WHERE service = 'green'").item()
    by_card = city.sql("FROM trips WHERE payment = 'card'")
    assert rate == pytest.approx(by_card["tip"].sum() / by_card["fare"].sum())


@pytest.mark.parametrize(
    ("start", "stop", "days"), [(DAY, 2 * DAY, 3), (DAY + 9 * HOUR, DAY + 15 * HOUR, 3), (DAY, 9 * DAY, 9)]
)
@pytest.mark.parametrize("at_once", [True, False])
def test_feed_files_of_only_unserved_requests_cover_nothing(fleet, tmp_path, start, stop, days, at_once):
    log, paths = log_of(MAY, days), []
    is_missing = pl.coalesce("pickup_at", "requested_at").is_between(MAY + start, MAY + stop, "left")
    arrived = rides(log).filter(~is_missing)
    late = arrived["pickup_at"] >= MAY + stop
    parts = [arrived.filter(~late), *unserved(log).iter_slices(400), arrived.filter(late)]
    for number, part in enumerate(parts):
        part.write_parquet(path := tmp_path / f"{number}.parquet")
        paths += [path] * bool(len(part))
    for batch in [paths] if at_once else paths:
        fleet.ingest(batch, feed=True)
    slots = set(fleet.sql("SELECT slot FROM demand")["slot"])
    missing = set(pl.datetime_range(MAY + start, MAY + stop, "1h", closed="left", eager=True))
    assert not slots & missing
    assert len(slots) >= days * 24 - len(missing) - 2
    assert fleet.sql("SELECT count(*) FROM unserved_requests").item() == len(unserved(log))


def test_hours_without_a_car_in_a_feed_file_with_rides_are_zeros(fleet, tmp_path):
    log = log_of(MAY, 3)
    no_car = pl.col("requested_at").is_between(MAY + DAY + 9 * HOUR, MAY + DAY + 15 * HOUR)
    log = log.with_columns(status=pl.when(no_car).then(pl.lit("No Cars Available")).otherwise("status"))
    for number, part in enumerate(log.iter_slices(288)):
        part.write_parquet(tmp_path / f"{number}.parquet")
    fleet.ingest(tmp_path / "*.parquet", feed=True)
    assert fleet.sql("SELECT count(DISTINCT slot) FROM demand").item() == 72


def booked(log, start, stop):
    """One request in eight of that time, as an export has them before their day or after they were called off."""
    ahead = log.filter(pl.col("requested_at").is_between(start, stop, "left")).gather_every(8)
    return ahead.with_columns(
        pickup_at=pl.lit(None, pl.Datetime), dropoff_at=pl.lit(None, pl.Datetime), status=pl.lit("Cancelled")
    )


def logged(log, start, stop):
    return log.filter(pl.coalesce("pickup_at", "requested_at").is_between(start, stop, "left"))


def slots_of(workspace):
    return workspace.sql("SELECT DISTINCT slot FROM demand ORDER BY 1")["slot"].to_list()


def hours(start, stop):
    return pl.datetime_range(start, stop, "1h", closed="left", eager=True).to_list()


def test_advance_bookings_cover_nothing_and_give_way_to_the_next_export(fleet, caplog):
    log, start, export, end = log_of(MAY, 6), MAY + DAY, MAY + 3 * DAY + 14 * HOUR, MAY + 6 * DAY
    first = pl.concat([booked(log, MAY, start), logged(log, start, export), booked(log, export, end)])
    fleet = set_demand(fleet, "requests")
    ingest(fleet, "first", first)
    assert slots_of(fleet) == hours(start, export)
    assert "gap" not in caplog.text
    assert fleet.sql("SELECT count(*) FROM unserved_requests").item() == len(unserved(first))

    ingest(fleet, "second", logged(log, export, end))
    asked = logged(log, start, end).filter(pl.col("requested_at") >= start)
    assert demand(fleet) == by_hour(asked, "requested_at")


def test_hours_without_a_car_at_the_ends_of_a_file_are_zeros(fleet):
    has_cars = pl.col("requested_at").is_between(MAY + 6 * HOUR, MAY + 2 * DAY + 15 * HOUR)
    ingest(
        fleet,
        "log",
        log_of(MAY, 3).with_columns(status=pl.when(has_cars).then("status").otherwise(pl.lit("No Cars Available"))),
    )
    assert slots_of(fleet) == hours(MAY, MAY + 3 * DAY)


def test_a_feeds_advance_bookings_cover_nothing_and_hide_no_outage(fleet):
    log, export, back = log_of(MAY, 4), MAY + 2 * DAY + 10 * HOUR, MAY + 2 * DAY + 20 * HOUR
    today = pl.concat([logged(log, MAY + 2 * DAY, export), booked(log, export, MAY + 4 * DAY)])
    for day in range(2):
        logged(log, MAY + day * DAY, MAY + (day + 1) * DAY).write_parquet(fleet.path.parent / f"{day}.parquet")
    today.write_parquet(fleet.path.parent / "2.parquet")
    fleet.ingest(fleet.path.parent / "*.parquet", feed=True, service="fleet")
    unfinished = {export - HOUR}  # its last ride comes early
    assert set(slots_of(fleet)) ^ set(hours(MAY, export)) <= unfinished
    ingest(fleet, "evening", logged(log, back, MAY + 3 * DAY), feed=True)
    assert set(slots_of(fleet)) ^ {*hours(MAY, export), *hours(back, MAY + 3 * DAY)} <= unfinished
