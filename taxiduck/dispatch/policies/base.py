"""What every policy is made from."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.state import Decision, Snapshot
from taxiduck.dispatch.travel import Travel

TIME_LIMIT_SECONDS = 5.0


@dataclass(frozen=True)
class Tuning:
    """Settings that only some policies read."""

    km_cost: float | None = None  # the minutes of waiting that an empty km is worth; None is the policy's default
    time_limit: float = TIME_LIMIT_SECONDS  # for one solve
    mends: tuple[str, ...] = ()
    max_move_minutes: float | None = None  # the longest rebalancing drive; None is the policy's default


class BasePolicy(ABC):
    """A policy for one run. It may keep notes from one minute to the next, and its first decision must stand alone."""

    # Minutes of forecast that it reads unless told otherwise; None if it reads no forecast.
    default_lookahead: ClassVar[int | None] = None
    default_km_cost: ClassVar[float | None] = None  # None if it does not trade waiting against distance
    default_max_move_minutes: ClassVar[float | None] = None  # None if it does not cap its rebalancing drives
    known_mends: ClassVar[tuple[str, ...]] = ()

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0, tuning: Tuning | None = None) -> None:
        self.travel = travel
        self.outlook = outlook
        self.lookahead = lookahead
        self.tuning = tuning or Tuning()
        longest = self.tuning.max_move_minutes
        self.max_move_minutes = (self.default_max_move_minutes or math.inf) if longest is None else longest
        self.fallbacks = 0  # solves that failed or ran out of time

    @abstractmethod
    def decide(self, state: Snapshot) -> Decision:
        """Where idle taxis should go now."""


@dataclass(frozen=True)
class Variant:
    """One policy with its settings. One that reads no forecast has no lookahead, and a model of None is the default."""

    policy: str
    kind: type[BasePolicy]
    lookahead: int | None
    model: str | None
    tuning: Tuning

    def build(self, travel: Travel, outlook: Outlook) -> BasePolicy:
        return self.kind(travel, outlook, self.lookahead or 0, self.tuning)
