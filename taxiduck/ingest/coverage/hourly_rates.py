"""How many trips a stretch of time would usually hold, which tells a quiet spell from missing data."""

from collections.abc import Sequence

from taxiduck.ingest.coverage.spans import DAY, HOUR
from taxiduck.workspace import Span

GAP_TRIPS = 20
"""A silence in which this many trips were expected is a gap in the data."""

_ENOUGH_TO_GUESS = 50
_UNSEEN_HOUR_SHARE = 0.25


def _seconds_by_hour(span: Span) -> list[int]:
    def until(moment: int, hour: int) -> int:
        return moment // DAY * HOUR + min(max(moment % DAY - hour * HOUR, 0), HOUR)

    return [until(span.stop, hour) - until(span.start, hour) for hour in range(24)]


class HourlyRates:
    def __init__(self, by_hour: Sequence[float], observed: Sequence[Span]) -> None:
        seen = [sum(seconds) for seconds in zip(*map(_seconds_by_hour, observed), strict=True)]
        total = sum(by_hour)
        # An hour hardly seen may be a quiet one, and a handful of trips says nothing about the rest of the day.
        guess = _UNSEEN_HOUR_SHARE * total / sum(seen) if total >= _ENOUGH_TO_GUESS else 0.0
        self._per_second = [
            trips / seconds if seconds >= HOUR / 2 else guess for trips, seconds in zip(by_hour, seen, strict=True)
        ]

    def expected(self, span: Span) -> float:
        return sum(rate * seconds for rate, seconds in zip(self._per_second, _seconds_by_hour(span), strict=True))
