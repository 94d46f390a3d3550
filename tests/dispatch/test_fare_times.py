"""The minutes to a fare, against queueing theory and against replays in the engine."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest
from scipy.stats import gamma

from taxiduck.dispatch.live import fare_times
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.estimates import Estimator
from taxiduck.dispatch.outlook import Destinations, Outlook
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.state import Requests

from .cities import ints, requests_of, simulate, street

NOBODY = ints()


@pytest.fixture(autouse=True)
def _little_noise(monkeypatch):
    monkeypatch.setattr(fare_times, "MOST_SIMULATIONS", 1500)
    monkeypatch.setattr(fare_times, "_BUDGET", 10**6)


def conditions_of(travel, per_hour, rides_end_in):
    """At midnight. Every ride ends in one area."""
    everywhere = np.arange(travel.areas)
    rides = Destinations(everywhere, np.full(travel.areas, rides_end_in), np.ones(travel.areas))
    outlook = Outlook(requests_of(), 3600, np.tile(np.array(per_hour, float), (24, 3, 1)), {0: rides})
    return Conditions(datetime(2024, 1, 1), pl.Series(everywhere).cast(pl.String), travel, outlook, "true", None)


def estimated(conditions, *taxis, unserved=NOBODY):
    """Rows of area, the second at which it is or was free, advice and destination."""
    rows = pl.DataFrame(taxis, {"area": int, "free_at": int, "advice": str, "destination": int}, orient="row")
    ends = rows["destination"].fill_null(rows["area"]).to_numpy()
    rows = rows.with_columns(seconds=pl.Series(conditions.travel.empty_seconds(rows["area"].to_numpy(), ends, 0)))
    estimates = Estimator(conditions, 0, unserved).estimate(rows)
    return estimates.taxis.with_columns(stay=estimates.stay()), estimates.best_areas


def test_the_nth_taxi_of_a_queue_waits_for_the_nth_rider():
    """A rider every 10 minutes is handled half a minute later on average, and reached in 2. No taxi comes back."""
    conditions = conditions_of(street(0, 500), [6, 0], rides_end_in=1)
    taxis, best = estimated(conditions, (0, -60, "stay", None), (0, -300, "stay", None), (0, -10, "stay", None))

    assert taxis["stay"].to_list() == pytest.approx([22.5, 12.5, 32.5], abs=1.2)
    assert best.filter(origin=0).select("destination", "minutes_to_fare", "idle_taxis").rows() == [
        (0, pytest.approx(42.5, abs=1.5), 3)
    ]
    assert best.filter(origin=1).select("destination", "minutes_to_fare").rows() == [(1, 120)]


def test_taxis_that_came_together_share_their_places_and_long_waits_count_as_two_hours():
    taxis, _ = estimated(conditions_of(street(0, 500), [1, 0], 1), *[(0, 0, "stay", None)] * 3)
    waits = [gamma(place, scale=60).expect(lambda minutes: min(minutes + 2.5, 120)) for place in (1, 2, 3)]
    assert taxis["stay"].to_list() == pytest.approx([np.mean(waits)] * 3, abs=2)


def test_a_move_counts_its_drive_and_the_taxis_that_are_there_or_due_before_it():
    conditions = conditions_of(street(0, 20, 900), [6, 0, 0], rides_end_in=2)
    [alone] = estimated(conditions, (1, 0, "rebalance", 0))[0]["go"]
    behind, _ = estimated(conditions, (1, 0, "rebalance", 0), (0, 1190, "busy", None), (0, 3000, "busy", None))

    assert (alone, behind["go"][0]) == pytest.approx((20 + 12.5, 20 + 22.5), abs=1.2)
    assert behind["stay"][1] is None


def test_a_rider_who_still_waits_brings_the_next_fare_nearer():
    conditions, taxi = conditions_of(street(0, 500), [1, 0], 1), (0, 0, "stay", None)
    assert estimated(conditions, taxi, unserved=ints(*[0] * 9))[0]["stay"][0] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_are_the_mean_waits_of_replays_in_the_engine(seed):
    """One taxi to an area, so that the engine's order within one does not matter. All are within reach."""
    rng, travel = np.random.default_rng(seed), street(0, 2.1, 4.9, 7.2, 9.9, 900)
    per_hour = np.r_[rng.uniform(0.1, 1, 5), 0]
    taxis, _ = estimated(conditions_of(travel, per_hour, 5), *[(area, 0, "stay", None) for area in range(5)])

    waits = np.full((120, 5), 120.0)
    for replay in waits:
        at = np.sort(rng.integers(0, 7200, rng.poisson(2 * per_hour.sum())))[:5]
        origin = rng.choice(6, len(at), p=per_hour / per_hour.sum())
        requests = Requests(at, origin, np.full(len(at), 5), np.full(len(at), 10**5))
        log = simulate(requests, np.arange(5), travel, POLICIES["nearest"](travel, None))
        replay[log.taxi] = np.minimum(log.picked_up_at / 60, 120)
    assert (abs(taxis["stay"].to_numpy() - waits.mean(axis=0)) < 3.5 * waits.std(axis=0) / len(waits) ** 0.5).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_best_areas_are_those_that_trying_every_move_finds(seed):
    rng = np.random.default_rng(seed)
    conditions = conditions_of(street(0, 6, 11, 19), rng.uniform(0, 9, 4), rides_end_in=3)
    fleet = [(int(area), 0, "stay", None) for area in rng.integers(0, 4, 8)]
    _, best = estimated(conditions, *fleet)

    for destination in (1, 2, 3):
        [listed] = best.filter(origin=0, destination=destination)["minutes_to_fare"].to_list() or [120]
        assert estimated(conditions, *fleet, (0, 0, "rebalance", destination))[0]["go"][-1] == pytest.approx(
            listed, abs=0.5
        )
