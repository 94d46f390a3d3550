"""What the engine and the policies say to each other.

Areas are indexes into one list of names. Times are whole seconds from the day's midnight.
"""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MINUTE = 60
HOUR = 3600
DAY = 86_400
NEVER = 2**40


@dataclass(frozen=True)
class Requests:
    """A day's requests, in order of time."""

    at: Ints
    origin: Ints
    destination: Ints
    ride_seconds: Ints

    def __len__(self) -> int:
        return len(self.at)


def _unstated() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Snapshot:
    """All that a policy knows of the fleet and the riders at the end of a minute.

    Left out, the later fields describe taxis that work all day and obey, and riders who never leave.
    """

    now: int
    idle: Ints  # taxis free now, by area
    waiting: Ints  # riders with no taxi yet, by area
    longest_wait: Ints  # seconds, by area; 0 where nobody waits
    arrival_area: Ints  # where each busy taxi will be free, unless its shift will be over
    arrival_at: Ints  # and an estimate of when
    movable: Ints = field(default_factory=_unstated)  # by area, the idle taxis that would rebalance if asked
    arrival_is_empty: Flags = field(default_factory=lambda: np.zeros(0, dtype=bool))  # whether it is rebalancing
    time_left: Ints = field(default_factory=_unstated)  # by area, the seconds until its last waiting rider leaves
    lost: Ints = field(default_factory=_unstated)  # by area, the riders who have left since the last snapshot
    starting_area: Ints = field(default_factory=_unstated)  # where each coming shift will start
    starting_at: Ints = field(default_factory=_unstated)
    ending_area: Ints = field(default_factory=_unstated)  # where each idle or arriving taxi with a shift will be free
    ending_at: Ints = field(default_factory=_unstated)  # and when its shift ends
    patience: int | None = None  # the seconds that riders wait on average before they leave

    def __post_init__(self) -> None:
        none = np.zeros_like(self.idle)
        is_empty = np.zeros(len(self.arrival_at), dtype=bool)
        defaults = {"movable": self.idle, "arrival_is_empty": is_empty, "time_left": none + NEVER, "lost": none}
        for name, value in defaults.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, value)

    def after(self, pickups: "Drives") -> Self:
        """The state once these taxis have left for these riders."""
        idle = self.idle - pickups.leaving(len(self.idle))
        waiting = self.waiting - pickups.reaching(len(self.idle))
        return replace(self, idle=idle, waiting=waiting, movable=np.minimum(self.movable, idle))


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

    def where(self, keep: Flags) -> "Drives":
        return Drives(self.origin[keep], self.destination[keep], self.taxis[keep])

    def leaving(self, areas: int) -> Ints:
        """By area, the taxis that set off from it."""
        return np.bincount(self.origin, self.taxis, areas).astype(np.int64)

    def reaching(self, areas: int) -> Ints:
        """By area, the taxis that head for it."""
        return np.bincount(self.destination, self.taxis, areas).astype(np.int64)


@dataclass(frozen=True)
class Decision:
    """Where idle taxis go. The engine picks the taxis, and each area's most urgent riders."""

    pickups: Drives
    rebalancing: Drives


class Policy(Protocol):
    """Proposes drives. Only the engine changes the state."""

    def decide(self, state: Snapshot) -> Decision: ...
