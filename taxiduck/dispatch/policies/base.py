"""What every policy is made from."""

from abc import ABC, abstractmethod
from typing import ClassVar

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.state import Decision, Snapshot
from taxiduck.dispatch.travel import Travel


class BasePolicy(ABC):
    """A policy for one run. It may keep notes from one minute to the next."""

    # Minutes of forecast that it reads unless told otherwise; None if it reads no forecast.
    default_lookahead: ClassVar[int | None] = None

    def __init__(self, travel: Travel, outlook: Outlook, lookahead: int = 0) -> None:
        self.travel = travel
        self.outlook = outlook
        self.lookahead = lookahead

    @abstractmethod
    def decide(self, state: Snapshot) -> Decision:
        """Where idle taxis should go now."""
