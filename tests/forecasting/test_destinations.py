"""Destination models on synthetic flows, in which one origin's riders go one way by day and another by night."""

import json
import math
import shutil
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from support import rows, value
from taxiduck.errors import TaxiduckError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.destinations.arrays import geohash_order
from taxiduck.forecasting.destinations.average import choose_smoothing
from taxiduck.forecasting.destinations.issuing import slot_shares
from taxiduck.forecasting.lookup import find_destination_model
from taxiduck.workspace import Session

HOME, NEXT_DOOR, AIRPORT, NEW = "dr5ru6", "dr5ru7", "dr5x1n", "dr72j0"
AVERAGE, SOFTMAX, MDN = "destination-average", "destination-softmax", "destination-mdn"
HOUR, WEEK = timedelta(hours=1), timedelta(days=7)
START = datetime(2023, 5, 3)  # a Wednesday, so that weeks do not start where slots of the week do
SPLIT, END = START + 6 * WEEK, START + 7 * WEEK
QUICK = {"steps": 60, "batch_cells": 400, "learning_rate": 0.02}


def shares_of(session, name, start, stop):
    return slot_shares(session, find_destination_model(session, name), start, stop)


def true_shares(origin, slot):
    by_origin = {HOME: (0.1, 0.8, 0.1) if slot.hour < 12 else (0.1, 0.1, 0.8), AIRPORT: (0.6, 0.3, 0.1)}
    return dict(zip((HOME, NEXT_DOOR, AIRPORT), by_origin[origin], strict=True))


def synthetic_flows():
    draw, flows = np.random.default_rng(0), {}
    for slot in pl.datetime_range(START, END, HOUR, closed="left", eager=True):
        for origin in (HOME, AIRPORT):
            shares = true_shares(origin, slot)
            counts = draw.multinomial(4, list(shares.values()))
            flows |= {(origin, area, slot): int(trips) for area, trips in zip(shares, counts, strict=True) if trips}
    return flows | {(HOME, NEW, SPLIT + HOUR): 2, (NEW, HOME, SPLIT + HOUR): 1}


FLOWS = synthetic_flows()


def city_of(folder, flows):
    table = pl.DataFrame(
        [(*key, n) for key, n in flows.items()], ["origin", "destination", "slot", "trips"], orient="row"
    )
    table.write_parquet(folder / "flows.parquet")
    city = taxiduck.init(folder / "city", areas="geohash:6", step="1h")
    city.ingest(folder / "flows.parquet")
    return city


def session_of(city):
    return Session(city.path, city.store.manifest())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    city = city_of(tmp_path_factory.mktemp("flows"), FLOWS)
    for kind in (SOFTMAX, MDN):
        city.train(kind, until=SPLIT, settings=QUICK)
    return city


@pytest.fixture
def own(trained, tmp_path):
    return taxiduck.open(shutil.copytree(trained.path, tmp_path / "copy"))


def average_by_hand(slot_weight, origin_weight):
    past = {key: trips for key, trips in FLOWS.items() if SPLIT - 5 * WEEK <= key[2] < SPLIT}
    city, pairs = Counter(), {HOME: Counter(), AIRPORT: Counter(), NEW: Counter()}
    for (origin, destination, _), trips in past.items():
        city[destination] += trips
        pairs[origin][destination] += trips

    def shares(origin, slot):
        same = {area: sum(past.get((origin, area, slot - back * WEEK), 0) for back in range(1, 6)) for area in city}
        usual = {
            area: (pairs[origin][area] + origin_weight * trips / city.total()) / (pairs[origin].total() + origin_weight)
            for area, trips in city.items()
        }
        return {area: (same[area] + slot_weight * usual[area]) / (sum(same.values()) + slot_weight) for area in city}

    return shares


def test_the_averages_scores_are_those_worked_out_trip_by_trip(own):
    with session_of(own) as session:
        shares = average_by_hand(*choose_smoothing(History.of(session), SPLIT))
    by_hour = {hour: [] for hour in range(24)}
    for (origin, destination, slot), trips in FLOWS.items():
        if slot >= SPLIT:
            said = shares(origin, slot)
            near = {HOME, NEXT_DOOR} if destination in (HOME, NEXT_DOOR) else {destination}
            best, chance = max(said, key=said.get), said.get(destination, 0)
            nearby = sum(said.get(area, 0) for area in near)
            scores = best == destination, best in near, -math.log(max(chance, 1e-6)), chance, nearby
            by_hour[slot.hour] += [scores] * trips

    own.evaluate(AVERAGE, start=SPLIT)

    found = rows(own, "SELECT * EXCLUDE (evaluation, model, service, version) FROM destination_scores ORDER BY hour")
    expected = [(hour, len(each), *np.mean(each, axis=0), 2 * (hour == 1)) for hour, each in by_hour.items()]
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-5)


def test_smoothing_is_light_only_where_slots_differ(trained, tmp_path):
    draw = np.random.default_rng(1)
    alike = Counter((HOME, str(draw.choice([HOME, NEXT_DOOR, AIRPORT])), slot) for _, _, slot in FLOWS)
    with session_of(trained) as varied, session_of(city_of(tmp_path, alike)) as steady:
        assert choose_smoothing(History.of(varied), END)[0] <= 16 < choose_smoothing(History.of(steady), END)[0]


def test_both_networks_come_close_to_the_true_shares(own):
    scores = own.evaluate(start=SPLIT + 2 * HOUR)  # after the trips of an area that nobody could foresee

    later = [(key, trips) for key, trips in FLOWS.items() if key[2] >= SPLIT + 2 * HOUR]
    total = sum(trips for _, trips in later)
    floor = -sum(trips * math.log(true_shares(origin, slot)[area]) for (origin, area, slot), trips in later) / total
    loss = dict(scores.select("model", "log_loss").rows())
    assert scores["trips"].to_list() == [total] * 3
    assert floor - 0.01 < loss[SOFTMAX] < loss[AVERAGE]
    assert floor - 0.01 < loss[MDN] < floor + 0.08


def test_shares_add_up_and_never_read_later_trips(trained, tmp_path):
    earlier = city_of(tmp_path, {key: trips for key, trips in FLOWS.items() if key[2] < SPLIT})
    for kind in (SOFTMAX, MDN):
        earlier.train(kind, use_all=True, settings=QUICK)
    with session_of(trained) as knowing, session_of(earlier) as blind:
        for name in (AVERAGE, SOFTMAX, MDN):
            shares = shares_of(knowing, name, SPLIT, SPLIT + 24 * HOUR)
            assert shares.equals(shares_of(blind, name, SPLIT, SPLIT + 24 * HOUR))
            assert shares.group_by("slot", "origin").agg(pl.sum("share"))["share"].to_list() == pytest.approx([1] * 48)
        assert shares_of(knowing, AVERAGE, START, START + HOUR).is_empty()
        with pytest.raises(TaxiduckError, match="trained on data up to"):
            shares_of(knowing, SOFTMAX, SPLIT - HOUR, SPLIT)


def test_the_view_gives_any_origin_and_slot(own, cli):
    assert cli("-w", own.path, "train", AVERAGE).exit_code == 0
    assert HOME in cli("-w", own.path, "forecast", SOFTMAX).stdout

    for hour, likeliest in ((5, NEXT_DOOR), (18, AIRPORT)):
        query = f"""
            SELECT model, arg_max(destination, probability), sum(probability), max(issued_at)
            FROM predicted_destinations
            WHERE origin = '{HOME}' AND slot = '{END + 2 * WEEK + hour * HOUR}' GROUP BY model ORDER BY model
        """
        whole = pytest.approx(1, abs=0.011)
        expected = [(AVERAGE, likeliest, whole, END), (MDN, likeliest, whole, SPLIT), (SOFTMAX, likeliest, whole, END)]
        assert rows(own, query) == expected


def test_a_rollback_leaves_no_predictions_of_the_rejected_version(own):
    versions = f"SELECT DISTINCT version FROM predicted_destinations WHERE model = '{SOFTMAX}'"
    first = own.sql(versions).item()
    own.train(SOFTMAX, settings={"steps": 1})
    own.rollback(f"{SOFTMAX}@{first}")
    assert own.sql(versions).is_empty()
    own.forecast(SOFTMAX)
    assert own.sql(versions).item() == first


def test_a_mix_of_models_fills_both_views_and_removing_forgets(own, cli):
    printed = cli("-w", own.path, "evaluate", "last-week", MDN).stdout
    assert [("rmse" in table, "log_loss" in table) for table in printed.split("\n\n")[:-1]] == [
        (True, False),
        (False, True),
    ]
    assert value(own, "SELECT count(*) FROM scores") == 2
    assert ("results", "models scored: 2, destination models scored: 2") in [
        (topic, detail[:46]) for topic, detail in own.status()
    ]

    own.remove(MDN, AVERAGE)

    assert value(own, "SELECT count(*) FROM destination_scores") == 0
    assert rows(own, "SELECT DISTINCT model FROM predicted_destinations") == [(SOFTMAX,)]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("evaluate", SOFTMAX, "--from", "2023-06-01"), 1, "cannot be scored fairly"),
        (("evaluate", AVERAGE, "--from", "2023-05-03", "--to", "2023-05-05"), 1, "Too little history"),
        (("evaluate", SOFTMAX, "--horizon", 3), 2, "for demand models"),
        (("forecast", MDN, "--at", "2023-06-01"), 1, "would flatter it"),
        (("forecast", MDN, "--day", "tomorrow"), 2, "takes only --at"),
        (("train", SOFTMAX, "--until", "2023-05-10"), 1, "needs 14 days"),
        (("train", SOFTMAX, "--set", "steps=0"), 2, "steps must be above 0"),
        (("train", SOFTMAX, "--name", AVERAGE), 2, "belongs to another model"),
        (("train", MDN, "--search", 3), 2, "for demand models"),
        (("train", AVERAGE, "--name", "mine"), 2, "Leave out --name"),
    ],
)
def test_a_wrong_request_says_why(trained, cli, arguments, code, message):
    result = cli("-w", trained.path, *arguments)
    assert result.exit_code == code
    assert message in result.stderr


def test_counts_alone_are_refused_and_areas_without_centres_go_by_number(city, cli, tmp_path):
    counts = pl.DataFrame({"area": "1", "slot": pl.datetime_range(START, END, HOUR, eager=True), "pickups": 3})
    counts.write_parquet(tmp_path / "counts.parquet")
    city.ingest(tmp_path / "counts.parquet")

    for arguments in (("train", SOFTMAX), ("train", AVERAGE), ("evaluate", AVERAGE), ("forecast", AVERAGE)):
        assert "counts are not enough" in cli("-w", city.path, *arguments).stderr
    assert "Run `taxiduck train destination-mdn`" in cli("-w", city.path, "evaluate", MDN).stderr
    with session_of(city) as session:
        assert geohash_order(session, ["10", "x", "9"]) == ["9", "10", "x"]


def test_models_describes_the_destination_kinds(cli):
    kinds = {row["kind"]: row["summary"] for row in json.loads(cli("models", "--format", "json").stdout)}
    assert all(kinds[kind] for kind in (AVERAGE, SOFTMAX, MDN))
    assert "Gaussians in the mixture" in cli("models", MDN).stdout
    assert cli("models", AVERAGE).exit_code == 0
