"""Whether pickups keep a city's hours. Demand is at its lowest at about four in the morning, almost everywhere."""

import math
from dataclasses import dataclass
from typing import Self

from taxiduck.workspace import Session

STORED_PICKUPS = "SELECT tick, trips FROM stored.pickup_rollup WHERE fault IS NULL"
_NIGHT = 3  # the three hours from 3:00


@dataclass(frozen=True)
class DailyCycle:
    by_hour: list[int]
    hours: int
    """From the first pickup to the last, strays aside."""

    @classmethod
    def of(cls, session: Session, pickups: str) -> Self:
        """`pickups` is a query for times, each with its number of trips."""
        counts = session.rows(f"""
            SELECT epoch(moment)::BIGINT // 3600, sum(trips) FROM ({pickups}) AS pickups (moment, trips)
            WHERE staging.is_time(moment) AND trips > 0 GROUP BY 1 ORDER BY 1
        """)
        by_hour, total, inner = [0] * 24, sum(trips for _, trips in counts), []
        for hour, trips in counts:
            by_hour[hour % 24] += int(trips)
            if sum(by_hour) > total / 2000 and sum(by_hour) - trips < total - total / 2000:
                inner.append(hour)
        return cls(by_hour, inner[-1] - inner[0] + 1 if inner else 0)

    def shifted(self, hours: int) -> "DailyCycle":
        return DailyCycle([self.by_hour[(hour - hours) % 24] for hour in range(24)], self.hours)

    @property
    def quietest_hour(self) -> int:
        return (min(range(24), key=self._three_hours) + 1) % 24

    @property
    def closes_daily(self) -> bool:
        """As a fleet that works only nights does. Its lull then says nothing of its clock."""
        return self.by_hour.count(0) >= 8

    def fits_better_than(self, other: "DailyCycle", times: float = 1.8) -> bool:
        """Whether the same trips have their lull before dawn on this clock, and `times` as many then on the other."""
        own, others = self._three_hours(_NIGHT), other._three_hours(_NIGHT)
        lull = min(map(self._three_hours, range(24)))
        is_quiet = own <= sum(self.by_hour) / 8 * 0.6 and own <= 1.5 * lull + 2 * math.sqrt(lull + 1)
        return self.hours >= 22 and is_quiet and others >= times * own and others - own > 3 * math.sqrt(others + own)

    def _three_hours(self, first: int) -> int:
        return sum(self.by_hour[(first + later) % 24] for later in range(3))
