"""How long each value of a series lasts, judged from its times."""

import math
from collections import Counter
from datetime import timedelta
from itertools import pairwise
from statistics import median_low

from taxiduck.ingest.coverage.spans import DAY
from taxiduck.workspace.times import from_seconds

_HOUR = 3600


def cadence(moments: list[int], step: timedelta) -> str:
    """An interval, as SQL spells it. `moments` are distinct whole minutes, in seconds since 1970."""
    moments = sorted(moments)
    dates = [from_seconds(moment) for moment in moments]
    if len(moments) > 1 and all(moment % DAY == 0 for moment in moments) and all(date.day == 1 for date in dates):
        return f"{math.gcd(12, *(date.month - dates[0].month for date in dates))} months"
    return f"{_seconds(moments, int(step.total_seconds()))} seconds"


def _seconds(moments: list[int], step: int) -> int:
    gaps = [later - earlier for earlier, later in pairwise(moments)]
    if not gaps:
        return math.gcd(step, moments[0])
    usual, times = min(Counter(gaps).items(), key=lambda counted: (-counted[1], counted[0]))
    if times >= 3 and times >= len(gaps) / 2:
        return usual
    spacing = math.gcd(DAY, *gaps)
    if spacing == 60 and len(gaps) >= 3:  # a logger's own, uneven times
        return median_low(gaps)
    # Two rows at 8:00 and 12:00 need not be four-hour values.
    return spacing if spacing <= _HOUR or spacing == DAY else math.gcd(spacing, max(step, _HOUR))
