"""A sample of times to issue forecasts at, where issuing at every slot would cost too much."""

from datetime import datetime

from benchmarks.accuracy.cases import DAY, Case


def spread_issues(case: Case, count: int, days_ahead: int) -> list[datetime]:
    """Spread evenly over the days and the hours of the day. All that they forecast lies within the test period."""
    start, stop = case.test_period
    days, per_hour = (stop - start).days - days_ahead, case.slots_per_day // 24
    # Five does not divide 24, so every hour has its turn.
    slots = [5 * turn % 24 * per_hour + (turn + turn // 24) % per_hour for turn in range(count)]
    return sorted(start + turn * days // count * DAY + slot * case.step for turn, slot in enumerate(slots))
