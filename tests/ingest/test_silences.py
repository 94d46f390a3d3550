"""Which silences are gaps, on synthetic pickup times and without a workspace."""

import numpy as np
import pytest

from support import at
from taxiduck.ingest.coverage.periods import Tick, clock_resolution
from taxiduck.ingest.coverage.silences import find_gaps
from taxiduck.ingest.coverage.spans import DAY, HOUR, outward
from taxiduck.ingest.coverage.volume import Volume, bursts_of_tick
from taxiduck.workspace import Span
from taxiduck.workspace.times import to_seconds

MONDAY = to_seconds(at("2024-04-01"))


def hours(day, start, stop):
    return Span(MONDAY + day * DAY + round(start * HOUR), MONDAY + day * DAY + round(stop * HOUR))


def pickups(per_hour, days=21, share=lambda day, hour: 1, seed=0):
    """A Poisson process. `share` scales the rate, for arrays of days and of hours of the day."""
    random, minutes = np.random.default_rng(seed), np.arange(days * 1440)
    rates = per_hour / 60 * share(minutes // 1440, minutes % 1440 / 60) * np.ones(len(minutes))
    starts = np.repeat(MONDAY + 60 * minutes, random.poisson(rates))
    return np.sort(starts + random.integers(0, 60, len(starts)))


def without(times, *spans, stragglers=0):
    for start, stop in spans:
        kept = np.linspace(start, stop, stragglers + 2)[1:-1].astype(int)
        times = np.sort([*times[(times < start) | (times >= stop)], *kept])
    return times


def ticks_of(times, tick=HOUR):
    return np.split(times, np.flatnonzero(np.diff(times // tick)) + 1)


def gaps(times, step=HOUR):
    bursts = []
    for own in ticks_of(times, min(step, HOUR)):
        bits = int(np.bitwise_or.reduce(1 << own // 60 % 60))
        bursts += bursts_of_tick(int(own[0]), int(own[-1]) + 1, len(own), bits)
    rows = Span(bursts[0].start, bursts[-1].stop)
    [period] = outward([rows], DAY)
    ends = [Span(period.start, rows.start), Span(rows.stop, period.stop)]
    return outward(find_gaps(Volume(bursts, [rows]), period, period, step, ends), step)


def city(day, hour):
    """Quiet nights, except at the weekend."""
    return np.where(hour < 6, np.where(day % 7 > 4, 1, 0.03), 1)


@pytest.mark.parametrize(
    ("per_hour", "days", "outages", "stragglers", "step", "expected"),
    [
        pytest.param(2000, 8, [(4, 10.3, 10.65)], 0, HOUR, [(4, 10, 11)], id="twenty minutes within a slot"),
        pytest.param(2000, 1, [(0, 10.3, 10.65)], 0, 1800, [(0, 10, 11)], id="with a single day"),
        pytest.param(2000, 8, [(4, 9, 12)], 40, HOUR, [(4, 9, 12)], id="many stragglers"),
        pytest.param(2000, 8, [(4, 9, 12)], 0, DAY, [(4, 0, 24)], id="hours of a day's slot"),
        pytest.param(2000, 8, [(4, 9, 9.2)], 0, DAY, [], id="minutes of a day's slot"),
        pytest.param(15, 21, [(10, 9, 12)], 0, HOUR, [(10, 9, 12)], id="a small fleet"),
        pytest.param(30, 21, [(10, 9, 12)], 3, HOUR, [(10, 9, 12)], id="a few stragglers"),
        pytest.param(30, 21, [(10, 9, 11), (10, 12, 14)], 0, HOUR, [(10, 9, 11), (10, 12, 14)], id="two outages"),
        pytest.param(30, 21, [(12, 2, 5)], 0, HOUR, [(12, 2, 5)], id="Saturday night"),
        pytest.param(30, 21, [(10, 2, 5)], 0, HOUR, [], id="Thursday night"),
        pytest.param(30, 21, [(5, 0, 240)], 0, HOUR, [(5, 0, 240)], id="ten days"),
        pytest.param(30, 3, [(1, 0, 24)], 0, HOUR, [(1, 0, 24)], id="one day of three"),
    ],
)
def test_an_outage_is_a_gap(per_hour, days, outages, stragglers, step, expected):
    share = city if days > 8 else lambda day, hour: 1
    times = without(pickups(per_hour, days, share), *(hours(*outage) for outage in outages), stragglers=stragglers)
    assert gaps(times, step) == [hours(*gap) for gap in expected]


@pytest.mark.parametrize(
    ("days", "share"),
    [
        pytest.param(21, lambda day, hour: day % 7 < 6, id="never on Sundays"),
        pytest.param(21, lambda day, hour: (day % 7 < 5) & (hour > 6.5) & (hour < 18.25), id="office hours"),
        pytest.param(2, lambda day, hour: (hour > 6.5) & (hour < 22), id="two days without nights"),
        pytest.param(21, lambda day, hour: np.clip((abs(24 * day + hour - 250) - 8) / 10, 0, 1), id="a blizzard"),
        pytest.param(21, lambda day, hour: (abs(day - 10) > 1) | (hour > 5), id="a curfew"),
        pytest.param(21, lambda day, hour: 0.7 ** np.maximum(day - 8, 0), id="a lockdown"),
    ],
)
def test_a_real_collapse_or_closing_stays_data(days, share):
    found = gaps(pickups(100, days, share))
    assert [gap for gap in found if gap.start > MONDAY and gap.stop < MONDAY + days * DAY] == []
    assert days == 2 or not found


@pytest.mark.parametrize("days_after_the_fall", [3, 6])
def test_a_fleet_that_has_shrunk_can_still_have_an_outage(days_after_the_fall):
    outage = hours(28 + days_after_the_fall, 8, 20)
    assert gaps(without(pickups(60, 38, lambda day, hour: np.where(day < 28, 1, 0.28)), outage)) == [outage]


def test_the_slots_beside_an_outage_of_a_feed_logged_at_drop_off_are_left_out_too():
    times = pickups(300, 15)
    logged, outage = times + np.random.default_rng(1).integers(300, 1800, len(times)), hours(10, 9, 12)
    assert gaps(times[(logged < outage.start) | (logged >= outage.stop)], 1800) == [hours(10, 8.5, 12)]


@pytest.mark.parametrize("seed", range(8))
def test_whole_data_has_no_gap_at_any_volume_even_if_days_differ(seed):
    levels = np.random.default_rng(seed).gamma(8, 1 / 8, 21)
    assert gaps(pickups(0.5 * 2.2**seed, 21, lambda day, hour: city(day, hour) * levels[day], seed), 1800) == []


@pytest.mark.parametrize("resolution", [1, 60, 300, 600, 900, 1800, HOUR, DAY])
def test_rounded_times_are_noticed_despite_an_odd_row_and_never_in_a_few_rows(resolution):
    def noticed(times):
        return clock_resolution([Tick(int(own[0]), int(own[-1]), len(own)) for own in ticks_of(np.sort(times))])

    for per_hour in (2, 500):
        rounded = pickups(per_hour, 3) // resolution * resolution
        assert noticed(np.append(rounded, MONDAY + 40_007)) == resolution
        assert noticed(rounded[:: len(rounded) // 5]) == 1


def test_three_silent_nights_are_doubted_and_longer_ones_are_gaps(caplog):
    times = pickups(100)
    assert gaps(without(times, *(hours(day, 0, 6) for day in (9, 10, 11)))) == []
    assert "3 nights" in caplog.text
    evenings = [hours(day, 17, 31) for day in (9, 10, 11)]
    assert gaps(without(times, *evenings)) == evenings
