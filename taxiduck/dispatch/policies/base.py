"""What every policy is made from."""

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


class BasePolicy(ABC):
    """A policy for one run. It may keep notes from one minute to the next, and its first decision must stand alone."""

    # Minutes of forecast that it reads unless told otherwise; None if it reads no forecast.
    default_lookahead: ClassVar[int | None] = None
    default_km_cost: ClassVar[float | None] = None  # None if it does not trade waiting against distance
    known_mends: ClassVar[tuple[str, ...]] = ()

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0, tuning: Tuning | None = None) -> None:
        self.travel = travel
        self.outlook = outlook
        self.lookahead = lookahead
        self.tuning = tuning or Tuning()
        self.fallbacks = 0  # solves that failed or ran out of time

    @abstractmethod
    def decide(self, state: Snapshot) -> Decision:
        """Where idle taxis should go now."""
