from dataclasses import replace

import numpy as np
import pytest

from taxiduck.dispatch.outlook import Destinations, KnownFares, Oracle, Outlook
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.policies.base import Tuning
from taxiduck.dispatch.policies.lookahead import Lookahead

from .cities import drives, hourly_outlook, ints, requests_of, simulate, snapshot, street

STREET = street(0, 2, 9)


def policy(name, per_hour=(0, 0, 0), lookahead=10, destinations=None):
    return POLICIES[name](STREET, hourly_outlook(requests_of(), per_hour, destinations), lookahead)


def plain_refill(per_hour, **settings):
    refill = policy("refill", per_hour)
    vars(refill).update({"slack": 0, "busy_share": 0} | settings)
    return refill


@pytest.mark.parametrize("name", POLICIES)
def test_riders_take_their_own_areas_taxis_and_then_the_nearest(name):
    decision = policy(name).decide(snapshot(idle=(1, 1, 5), waiting=(2, 0, 0)))
    assert drives(decision.pickups) == [[0, 0, 1], [1, 0, 1]]
    assert drives(decision.rebalancing) == []


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize(("remote_minutes", "chosen"), [(20, 1), (200, 2)])
def test_the_last_taxi_goes_to_the_nearer_rider_unless_the_other_has_waited_long(name, remote_minutes, chosen):
    state = snapshot(idle=(1, 0, 0), waiting=(0, 1, 1), waited=(0, 30, remote_minutes * 60))
    assert drives(policy(name).decide(state).pickups) == [[0, chosen, 1]]


def test_lookahead_covers_predicted_riders_less_the_taxis_due():
    # 18 an hour is 3 in the window. One taxi lands in it, and one too late.
    state = snapshot(idle=(0, 1, 5), waiting=(0, 0, 0), arrivals=[(0, 600), (0, 601)])
    decision = policy("lookahead", (18, 0, 0)).decide(state)
    assert drives(decision.rebalancing) == [[1, 0, 1], [2, 0, 1]]


def test_lookahead_keeps_the_taxis_that_their_own_area_will_need():
    decision = policy("lookahead", (18, 6, 0)).decide(snapshot((0, 2, 0), (0, 0, 0)))
    assert drives(decision.rebalancing) == [[1, 0, 1]]


def test_lookahead_counts_on_predicted_rides_to_bring_taxis():
    # Area 1's riders reach area 0 four minutes after they ask, in time for its one rider.
    state = snapshot(idle=(0, 20, 0), waiting=(0, 0, 0))
    for destination, moves in [(0, []), (2, [[1, 0, 1]])]:
        rides = Destinations(ints(1), ints(destination), np.ones(1))
        decision = policy("lookahead", (6, 60, 0), destinations=rides).decide(state)
        assert drives(decision.rebalancing) == moves


@pytest.mark.parametrize("per_hour", [(0, 60, 0), (60, 0, 0)])
def test_a_far_real_rider_comes_before_near_predicted_ones(per_hour):
    decision = policy("lookahead", per_hour).decide(snapshot((1, 0, 0), (0, 0, 1)))
    assert drives(decision.pickups) == [[0, 2, 1]]
    assert drives(decision.rebalancing) == []


@pytest.mark.parametrize(("waited", "pickups"), [(30, []), (601, [[1, 0, 1]])])
def test_a_rider_waits_for_a_taxi_due_in_their_area_but_not_for_ever(waited, pickups):
    state = snapshot((0, 1, 0), (1, 0, 0), waited, arrivals=[(0, 300)])
    assert drives(policy("lookahead").decide(state).pickups) == pickups


def test_with_a_mend_a_rider_does_not_wait_for_a_taxi_that_is_due():
    state = snapshot(idle=(0, 1, 0), waiting=(1, 0, 0), arrivals=[(0, 500)])
    variant = Lookahead(STREET, hourly_outlook(requests_of(), (0, 0, 0)), 10, Tuning(mends=("riders-first",)))
    assert (drives(policy("lookahead").decide(state).pickups), drives(variant.decide(state).pickups)) == (
        [],
        [[1, 0, 1]],
    )


@pytest.mark.parametrize(("mends", "sent_next"), [((), [[2, 0, 5]]), (("inbound",), [])])
def test_with_inbound_taxis_that_land_after_the_window_are_not_sent_again(mends, sent_next):
    lookahead = Lookahead(STREET, hourly_outlook(requests_of(), (60, 0, 0)), 5, Tuning(mends=mends))
    assert drives(lookahead.decide(snapshot((0, 0, 20), (0, 0, 0))).rebalancing) == [[2, 0, 5]]
    later = snapshot((0, 0, 15), (0, 0, 0), arrivals=[(0, 480)] * 5, now=660)
    assert drives(lookahead.decide(later).rebalancing) == sent_next


def test_the_oracle_gives_each_coming_minutes_true_requests():
    oracle = Oracle.without_forecasts(requests_of((59, 0, 1, 9), (60, 1, 0, 9), (119, 1, 1, 9), (180, 0, 1, 9)), 2)
    assert oracle.rates(60, 2).tolist() == [[0, 2], [0, 0]]


def test_no_lookahead_means_no_rebalancing():
    decision = policy("lookahead", (60, 0, 0), lookahead=0).decide(snapshot((0, 5, 0), (0, 0, 0)))
    assert drives(decision.rebalancing) == []


def test_a_quiet_areas_forecast_is_not_rounded_away():
    # One rider an hour is a sixth of one in any window, yet a taxi is there when one comes.
    requests = requests_of((3000, 2, 0, 60))
    lookahead = Lookahead(STREET, hourly_outlook(requests, (0, 0, 1)), 10)
    log = simulate(requests, ints(0), STREET, lookahead)
    assert log.picked_up_at.tolist() == [3060 + 120]


def test_the_outlook_reads_the_forecast_issued_in_the_current_slot():
    forecasts = np.zeros((24, 2, 1))
    forecasts[0, :, 0], forecasts[1, :, 0] = (60, 120), (6000, 6000)
    outlook = Outlook(requests_of(), 3600, forecasts, {})
    assert outlook.rates(3600 - 120, 4)[:, 0].tolist() == [1, 1, 2, 2]


def test_without_a_forecast_the_outlook_repeats_the_last_half_hour():
    seen = [(0, 0, 1, 60), (1800, 0, 1, 60), (2000, 0, 0, 60), (3599, 0, 1, 60)]
    outlook = hourly_outlook(requests_of(*seen, (3600, 1, 1, 60)), (np.nan, np.nan))
    assert outlook.rates(3600, 1).tolist() == [[0.1, 0]]
    rides = outlook.destinations(3600)
    assert np.c_[rides.origin, rides.destination, rides.share].tolist() == [
        [0, 0, 0.25],
        [0, 1, 0.75],
    ]


def test_lookahead_falls_back_on_the_nearest_pairs_when_its_time_is_up():
    # Nearest first is not the least in all here, so a solve is needed.
    travel, state = street(0, 3, 5, 9), snapshot((0, 1, 0, 1), (1, 0, 1, 0))
    outlook = hourly_outlook(requests_of(), (0, 0, 0, 0))
    solved, late = (Lookahead(travel, outlook, 10, Tuning(time_limit=seconds)) for seconds in (5, 0))
    assert (drives(solved.decide(state).pickups), solved.fallbacks) == ([[1, 0, 1], [3, 2, 1]], 0)
    assert (drives(late.decide(state).pickups), late.fallbacks) == ([[1, 2, 1], [3, 0, 1]], 1)


def test_refill_tops_areas_up_to_their_share_nearest_first_and_only_every_five_minutes():
    # Half of the 12 spare taxis are shared out, all to area 0, which has one on its way already.
    refill = plain_refill((60, 0, 0), spare_share=0.5)
    state = replace(snapshot((0, 3, 8), (0, 0, 0), arrivals=[(0, 900)]), arrival_is_empty=np.array([True]))
    assert drives(refill.decide(state).rebalancing) == [[1, 0, 3], [2, 0, 2]]
    moved = [bool(refill.decide(replace(state, now=state.now + later)).rebalancing.taxis.any()) for later in (240, 300)]
    assert moved == [False, True]


def test_rates_are_shrunk_towards_the_usual_shares_but_a_peak_stays():
    # The usual shares of the hour's 100 pickups are 1, 1, 0 and 98.
    outlook = hourly_outlook(requests_of(), (0, 2, 40, 58))
    assert (60 * outlook.shrunk_rates(0, 1, 1)[0]).tolist() == pytest.approx([0, 2, 40, 58])
    outlook.usual_demand = np.array([5.0, 5, 0, 490])
    assert (60 * outlook.shrunk_rates(0, 1, 1)[0]).tolist() == pytest.approx([0.5, 1.5, 39, 58 + 40 / 99])


@pytest.mark.parametrize(("settings", "moved"), [({}, 2), ({"slack": 1}, 1), ({"busy_share": 1}, 1)])
def test_refill_can_leave_an_area_some_slack_and_count_the_busy_taxis(settings, moved):
    # Two areas have the same demand. Of six taxis, four stand in the second and two are on long rides.
    refill = plain_refill((30, 30, 0), spare_share=1, **settings)
    state = snapshot((0, 4, 0), (0, 0, 0), arrivals=[(2, 7200), (2, 7200)])
    assert drives(refill.decide(state).rebalancing) == [[1, 0, moved]]


def test_reactive_sends_taxis_only_to_where_riders_were_lost_or_will_wait_long():
    reactive = policy("reactive")
    reactive.taxis_per_rider, reactive.reserve, reactive.long_wait_minutes = 2, 1, 5
    calm = snapshot((0, 0, 9), (0, 0, 1))
    assert drives(reactive.decide(calm).rebalancing) == []
    assert drives(reactive.decide(replace(calm, lost=ints(0, 3, 0))).rebalancing) == [[2, 1, 6]]
    assert drives(reactive.decide(snapshot((0, 0, 9), (1, 0, 0))).rebalancing) == [[2, 0, 2]]


def test_fares_are_known_only_from_rides_that_have_ended():
    outlook = hourly_outlook(requests_of((0, 0, 1, 600), (0, 1, 0, 600), (7000, 1, 0, 600)), (1, 1))
    outlook.known_fares = KnownFares(np.zeros(2), np.zeros(2), np.array([30.0, 10, 9999]))
    assert outlook.relative_fares(500).tolist() == [1, 1]
    assert outlook.relative_fares(7200) == pytest.approx([(1.5 + 10) / 11, (0.5 + 10) / 11])


def test_without_a_forecast_one_rider_does_not_draw_the_whole_fleet():
    # One rider in the last half hour is four in the next two hours.
    refill = POLICIES["refill"](STREET, Outlook.without_forecasts(requests_of((0, 0, 1, 60)), 3), 120)
    assert drives(refill.decide(snapshot((0, 500, 0), (0, 0, 0))).rebalancing) == [[1, 0, 4]]
