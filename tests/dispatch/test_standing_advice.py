"""Advice from one call to the next, on zones 1 to 4, which lie 5 minutes apart on a line. Most riders are in zone 1."""

import shutil
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import taxiduck
from taxiduck.dispatch.travel import Travel

from .cities import street
from .files import DAY, steady_trips, write_trips

AT = DAY + timedelta(hours=9)
FAR = {f"t{number}": "4" for number in range(8)}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standing")
    workspace = taxiduck.init(folder / "town", step="1h")
    workspace.ingest(write_trips(folder / "green.parquet", steady_trips(DAY - timedelta(days=14), 15)))
    return workspace


@pytest.fixture(scope="module")
def live(town):
    with town.live() as live:
        yield live


@pytest.fixture
def ask(live):
    """Returns where each taxi is sent. Each test starts with nothing to remember."""
    live.advise(pl.DataFrame({"taxi": "nobody", "area": "1"}), at=AT - timedelta(minutes=1))

    def ask(minute, taxis, riders=None, **times):
        fleet = pl.DataFrame({"taxi": list(taxis), "area": list(taxis.values())})
        for column, minutes in times.items():
            values = [AT + timedelta(minutes=minutes[taxi]) if taxi in minutes else None for taxi in taxis]
            fleet = fleet.with_columns(pl.Series(column, values, pl.Datetime))
        requests = riders and pl.DataFrame({"request": list(riders), "area": list(riders.values())})
        moves = live.advise(fleet, requests, AT + timedelta(minutes=minute)).moves
        return {taxi: request or area for taxi, request, area in moves.select("taxi", "request", "destination").rows()}

    return ask


def told(live, taxi):
    return live.advice.taxis.filter(taxi=taxi).row(0, named=True)


def test_every_move_pays_its_driver_and_every_taxi_is_told_something(ask, live):
    sent = ask(0, FAR | {"busy": "1", "off": "1"}, free_at={"busy": 40}, available_until={"off": 2})
    moves, taxis = live.advice.moves, live.advice.taxis

    assert 0 < len(sent) < len(FAR)
    assert (moves["minutes"] < moves["minutes_to_fare_go"]).all()
    assert (moves["minutes_to_fare_stay"] - moves["minutes_to_fare_go"] > 0).all()
    expected = {taxi: "rebalance" if taxi in sent else "stay" for taxi in FAR} | {"busy": "busy", "off": "off duty"}
    assert dict(taxis.select("taxi", "advice").rows()) == expected
    assert taxis.filter(pl.col("minutes_to_fare").is_null())["taxi"].to_list() == ["busy", "off"]


def test_a_move_that_costs_its_driver_time_is_advised_only_if_the_settings_ask_for_it(town, tmp_path):
    """A lone taxi in zone 4 is sent for by every rider in town, so it gains nothing by driving towards them first."""
    copy, alone = taxiduck.open(shutil.copytree(town.path, tmp_path / "copy")), pl.DataFrame({"taxi": "a", "area": "4"})
    assert copy.dispatch(state=alone, at=AT).is_empty()
    with (copy.path / "taxiduck.toml").open("a") as settings:
        settings.write("[fleet]\nonly_moves_that_pay = false\n")
    [(destination, go, stay)] = copy.dispatch(state=alone, at=AT).select("destination", "^minutes_to_fare.*$").rows()
    assert destination == "1" and go > stay


@pytest.mark.parametrize("seed", range(6))
def test_advice_stands_whatever_the_order_and_whichever_taxis_come_and_go(ask, seed):
    rng = np.random.default_rng(seed)
    fleet = {f"t{number}": str(area) for number, area in enumerate(rng.choice([2, 3, 4, 4], 12))}
    first, steady = ask(0, fleet), set(fleet)
    assert first
    for minute in (0, 1, 0.5, 2, 4):
        steady.remove(gone := rng.choice(sorted(steady)))
        del fleet[gone]
        fleet[f"new at {minute}"] = str(rng.integers(1, 5))
        sent = ask(minute, {str(taxi): fleet[taxi] for taxi in rng.permutation(list(fleet))})
        assert {taxi: sent.get(taxi) for taxi in steady} == {taxi: first.get(taxi) for taxi in steady}


def test_a_taxi_on_its_way_keeps_its_destination_and_stays_once_there(ask, live):
    taxi = next(taxi for taxi, area in ask(0, FAR).items() if area == "1")
    assert ask(6, FAR | {taxi: "3"})[taxi] == "1"
    assert live.advice.moves.filter(taxi=taxi).select("origin", "minutes").row(0) == ("3", pytest.approx(10))
    assert (told(live, taxi)["advised_at"], told(live, taxi)["due_at"]) == (AT, AT + timedelta(minutes=15))

    # Alone in a crowd, it would be sent on at once, had it not just come.
    crowd = {f"crowd {number}": "1" for number in range(30)}
    assert taxi not in ask(15, {taxi: "1"} | crowd, free_at=dict.fromkeys(crowd, -30))
    assert taxi in ask(
        21, {taxi: "1"} | {f"other {name}": "1" for name in crowd}, free_at={f"other {name}": -30 for name in crowd}
    )


def test_a_move_lapses_when_its_driver_falls_well_behind_or_the_shift_nears_its_end(ask, live):
    """The drive takes 15 minutes. At twice the speed, a taxi that left after 17.5 would be 10 minutes late."""
    taxi = next(taxi for taxi, area in ask(0, FAR).items() if area == "1")
    ask(17, FAR)
    assert told(live, taxi)["advised_at"] == AT
    ask(18, FAR)
    assert told(live, taxi)["advised_at"] == AT + timedelta(minutes=18)

    taxi = next(iter(ask(19, FAR)))
    assert taxi not in ask(20, FAR, available_until={taxi: 32})


def test_a_move_is_called_off_only_in_a_far_better_area_on_the_way(ask):
    taxi = next(taxi for taxi, area in ask(0, FAR).items() if area == "1")
    crowd = {f"crowd {number}": "1" for number in range(30)}
    going_home = dict.fromkeys(crowd, 20)  # so that none of them is moved
    assert ask(1, {taxi: "4"} | crowd, available_until=going_home)[taxi] == "1"
    assert taxi not in ask(5, {taxi: "3"} | crowd, available_until=going_home)


def test_a_distance_that_nobody_would_drive_gives_way_to_the_way_back_or_round_by_a_neighbour():
    km = street(0, 2, 5, 9).trip_km + np.eye(4)
    odd = km.copy()
    odd[0, 1], odd[0, 3], odd[3, 0], odd[1, 2] = 22, 40, 31, 5.4  # the last may be a one-way system
    km[1, 2] = 5.4
    assert Travel(odd, np.ones(24)).without_detours().trip_km.tolist() == km.tolist()


def test_a_rider_comes_before_a_move_and_keeps_their_taxi_unless_another_is_far_sooner(ask):
    taxi = next(iter(ask(0, FAR)))
    assert ask(1, {taxi: "4"}, {"q": "3"}) == {taxi: "q"}

    assert ask(1, {"a": "4"}, {"r": "3"}) == {"a": "r"}
    assert ask(2, {"b": "3", "a": "4"}, {"r": "3"})["a"] == "r"  # 2 minutes against 5

    assert ask(3, {"a": "4"}, {"s": "1"}) == {"a": "s"}
    sent = ask(4, {"a": "4", "b": "1"}, {"s": "1"})  # 2 minutes against 15
    assert sent["b"] == "s" != sent.get("a")


def test_the_longest_wait_gets_the_rider_and_the_shortest_gets_the_move(ask):
    sent = ask(0, FAR, {"r": "4"}, free_at={taxi: -number for number, taxi in enumerate(FAR)})
    assert sent.pop("t7") == "r"
    assert sent and sorted(sent) == list(FAR)[: len(sent)]


def test_how_long_a_taxi_has_waited_is_remembered(ask):
    ask(0, {"early": "1"})
    assert ask(2, {"late": "1", "early": "1"}, {"r": "1"})["early"] == "r"


def test_another_fleet_or_an_earlier_moment_is_planned_afresh(ask):
    fresh = ask(0, FAR)
    ask(0, dict.fromkeys(FAR, "1"))
    assert ask(0, FAR) == fresh
    ask(20, dict.fromkeys(list(FAR)[::-1], "4"))
    assert ask(0, FAR) == fresh


def test_the_command_builds_on_the_last_advice_unless_the_policy_differs(tmp_path):
    town = taxiduck.init(tmp_path / "town", step="1h")
    town.ingest(write_trips(tmp_path / "green.parquet", steady_trips(DAY - timedelta(days=7), 8)))
    fleet = pl.DataFrame({"taxi": list(FAR), "area": "4"})
    first = town.dispatch(state=fleet, at=AT).select("taxi", "destination")
    again = town.dispatch(state=fleet.reverse(), at=AT + timedelta(minutes=1)).select("taxi", "destination")

    assert first.height and again.equals(first)
    assert town.sql("SELECT count(*), min(advised_at) FROM live_taxis").row(0) == (8, AT)
    assert town.dispatch(state=fleet, at=AT + timedelta(minutes=2), policy="nearest").is_empty()
