"""What a user asks of a replay, checked before any work is done."""

import math
from dataclasses import dataclass
from datetime import date
from numbers import Integral

from taxiduck.dispatch.policies import POLICIES
from taxiduck.errors import UsageError

TRAVELS = ("observed", "paper")
LARGEST_FLEET = 1_000_000
LONGEST_LOOKAHEAD = 240


@dataclass(frozen=True)
class Options:
    """Empty tuples and None ask for the defaults."""

    day: date | None = None
    fleets: tuple[int, ...] = ()
    policies: tuple[str, ...] = ()
    lookaheads: tuple[int, ...] = ()
    model: str | None = None
    travel: str = "observed"
    pickup_minutes: float | None = None
    pickup_km: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name in self.policies:
            if name not in POLICIES:
                raise UsageError(f"There is no policy {name!r}. Choose from: {', '.join(POLICIES)}.")
        if self.travel not in TRAVELS:
            raise UsageError(f"There is no travel {self.travel!r}. Choose from: {', '.join(TRAVELS)}.")
        for fleet in self.fleets:
            _check_whole("--fleet", fleet, 1, LARGEST_FLEET)
        for minutes in self.lookaheads:
            _check_whole("--lookahead", minutes, 0, LONGEST_LOOKAHEAD)
        _check_whole("--seed", self.seed, 0, 2**32 - 1)
        for option, value in (("--pickup-minutes", self.pickup_minutes), ("--pickup-km", self.pickup_km)):
            if value is not None and not (math.isfinite(value) and 0 <= value <= 60):
                raise UsageError(f"{option} must be from 0 to 60, not {value}.")
            if value is not None and self.travel == "paper":
                raise UsageError(f"{option} does not go with --travel paper, where a pickup inside an area is free.")

    def variants(self) -> list[tuple[str, int | None]]:
        """Each policy with each lookahead, or with None if it reads no forecast."""
        variants: list[tuple[str, int | None]] = []
        for name in self.policies or POLICIES:
            default = POLICIES[name].default_lookahead
            variants += [(name, None)] if default is None else [(name, int(n)) for n in self.lookaheads or [default]]
        return list(dict.fromkeys(variants))


def _check_whole(option: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{option} must be a whole number from {least} to {most:,}, not {value!r}.")
