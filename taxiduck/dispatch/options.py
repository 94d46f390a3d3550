"""What a user asks of dispatch, checked before any work is done."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import product
from numbers import Integral, Real

from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.policies.base import TIME_LIMIT_SECONDS, BasePolicy, Tuning
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES, Travel
from taxiduck.errors import UsageError

log = logging.getLogger(__name__)

RECOMMENDED = "mpc"
TRAVELS = ("observed", "paper")
LARGEST_FLEET = 1_000_000
LONGEST_LOOKAHEAD = 240


@dataclass(frozen=True)
class Variant:
    """One policy with its settings. One that reads no forecast has no lookahead, and a model of None is the default."""

    policy: str
    lookahead: int | None
    model: str | None
    tuning: Tuning

    def build(self, travel: Travel, outlook: Outlook) -> BasePolicy:
        return POLICIES[self.policy](travel, outlook, self.lookahead or 0, self.tuning)


@dataclass(frozen=True)
class Options:
    """Empty tuples and None ask for the defaults."""

    day: date | None = None
    fleets: tuple[int, ...] = ()
    policies: tuple[str, ...] = ()
    lookaheads: tuple[int, ...] = ()
    models: tuple[str, ...] = ()
    destinations: str | None = None
    km_costs: tuple[float, ...] = ()
    time_limit: float | None = None
    mends: tuple[str, ...] = ()
    target_wait: float | None = None
    travel: str = "observed"
    pickup_minutes: float | None = None
    pickup_km: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _check_names("policy", self.policies, POLICIES)
        _check_names("travel", [self.travel], TRAVELS)
        _check_names("mend", self.mends, [*(mend for kind in POLICIES.values() for mend in kind.known_mends), "all"])
        for fleet in self.fleets:
            _check_whole("--fleet", fleet, 1, LARGEST_FLEET)
        for minutes in self.lookaheads:
            _check_whole("--lookahead", minutes, 0, LONGEST_LOOKAHEAD)
        _check_whole("--seed", self.seed, 0, 2**32 - 1)
        for cost in self.km_costs:
            _check_number("--km-cost", cost, 0, 1000)
        _check_number("--time-limit", self.time_limit, 0, 3600)
        _check_number("--target-wait", self.target_wait, 0, 1440)
        for option, value in (("--pickup-minutes", self.pickup_minutes), ("--pickup-km", self.pickup_km)):
            _check_number(option, value, 0, 60)
            if value is not None and self.travel == "paper":
                raise UsageError(f"{option} does not go with --travel paper, where a pickup inside an area is free.")
        if self.target_wait is not None and self.fleets:
            raise UsageError("--target-wait finds the fleet, so it does not go with --fleet.")

    @property
    def pickup(self) -> dict[str, float]:
        return {
            "pickup_minutes": PICKUP_MINUTES if self.pickup_minutes is None else self.pickup_minutes,
            "pickup_km": PICKUP_KM if self.pickup_km is None else self.pickup_km,
        }

    def variants(self, compare: bool = True) -> list[Variant]:
        """Each policy with each setting that it reads. With none named: all to `compare`, else the recommended."""
        variants = []
        time_limit = TIME_LIMIT_SECONDS if self.time_limit is None else self.time_limit
        for name in self.policies or (POLICIES if compare else [RECOMMENDED]):
            kind = POLICIES[name]
            mends = tuple(mend for mend in kind.known_mends if {mend, "all"} & set(self.mends))
            lookaheads = [None] if kind.default_lookahead is None else self.lookaheads or [kind.default_lookahead]
            costs = [None] if kind.default_km_cost is None else self.km_costs or [kind.default_km_cost]
            for minutes, model, cost in product(lookaheads, self.models or [None], costs):
                tuning = Tuning(None if cost is None else float(cost), time_limit, mends)
                variants.append(Variant(name, minutes and int(minutes), model if minutes else None, tuning))
        self._warn_of_unread(variants)
        return list(dict.fromkeys(variants))

    def _warn_of_unread(self, variants: list[Variant]) -> None:
        forecasts = any(variant.lookahead for variant in variants)
        trades = any(variant.tuning.km_cost is not None for variant in variants)
        for option, given, is_read in (
            ("--model", self.models, forecasts),
            ("--destinations", self.destinations, forecasts),
            ("--lookahead", self.lookaheads, any(variant.lookahead is not None for variant in variants)),
            ("--km-cost", self.km_costs, trades),
            ("--mend", self.mends, any(variant.tuning.mends for variant in variants)),
        ):
            if given and not is_read:
                log.warning("%s changes nothing here: no policy chosen reads it.", option)


def _check_names(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"There is no {what} {name!r}. Choose from: {', '.join(known)}.")


def _check_whole(option: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{option} must be a whole number from {least} to {most:,}, not {value!r}.")


def _check_number(option: str, value: object, least: float, most: float) -> None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value) and least <= float(value) <= most):
        raise UsageError(f"{option} must be from {least:g} to {most:g}, not {value!r}.")
