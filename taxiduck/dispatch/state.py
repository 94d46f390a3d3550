"""What the simulator and the policies say to each other.

Areas are indexes into one list of names. Times are whole seconds from the day's midnight.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

MINUTE = 60
HOUR = 3600
DAY = 86_400


@dataclass(frozen=True)
class Requests:
    """A day's requests, in order of time."""

    at: Ints
    origin: Ints
    destination: Ints
    ride_seconds: Ints

    def __len__(self) -> int:
        return len(self.at)


@dataclass(frozen=True)
class Snapshot:
    """All that a policy knows of the fleet and the riders at the end of a minute."""

    now: int
    idle: Ints  # taxis free now, by area
    waiting: Ints  # riders with no taxi yet, by area
    longest_wait: Ints  # seconds, by area; 0 where nobody waits
    arrival_area: Ints  # where each busy taxi will be free
    arrival_at: Ints  # and when


@dataclass(frozen=True)
class Drives:
    """Empty drives: `taxis[k]` of them from `origin[k]` to `destination[k]`."""

    origin: Ints
    destination: Ints
    taxis: Ints

    @classmethod
    def none(cls) -> Self:
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty)

    def __add__(self, other: "Drives") -> "Drives":
        return Drives(
            np.concatenate([self.origin, other.origin]),
            np.concatenate([self.destination, other.destination]),
            np.concatenate([self.taxis, other.taxis]),
        )

    def where(self, keep: NDArray[np.bool_]) -> "Drives":
        return Drives(self.origin[keep], self.destination[keep], self.taxis[keep])


@dataclass(frozen=True)
class Decision:
    """Where idle taxis go. The simulator picks the taxis, and each area's oldest riders."""

    pickups: Drives
    rebalancing: Drives


class Policy(Protocol):
    """Proposes drives. Only the simulator changes the state."""

    def decide(self, state: Snapshot) -> Decision: ...
