"""What a user asks of dispatch, checked before any work is done."""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from taxiduck.dispatch.policies import AS_DRIVEN, POLICIES
from taxiduck.dispatch.policies.base import TIME_LIMIT_SECONDS, Tuning, Variant
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.errors import UsageError
from taxiduck.workspace.fleet_settings import LARGEST_FLEET, NO_SHIFTS, OBSERVED, PLAN, FleetSettings
from taxiduck.workspace.frames import NamedFrame
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.validation import read_options

log = logging.getLogger(__name__)

RECOMMENDED = "mpc"
LONGEST_LOOKAHEAD = 240


@dataclass(frozen=True)
class Options:
    """Empty tuples and None ask for the defaults."""

    days: tuple[date, ...] = ()
    fleets: tuple[int, ...] = ()
    policies: tuple[str, ...] = ()
    lookaheads: tuple[int, ...] = ()
    models: tuple[str, ...] = ()
    destinations: str | None = None
    km_costs: tuple[float, ...] = ()
    time_limit: float | None = None
    mends: tuple[str, ...] = ()
    target_wait: float | None = None
    max_move_minutes: float | None = None
    pickup_minutes: float | None = None
    pickup_km: float | None = None
    seed: int = 0
    fleet_settings: Mapping[str, object] = field(default_factory=dict)
    """Those of the [fleet] table that were given as options, written as they would be there."""
    shifts_frame: NamedFrame | None = None
    """The rows of the setting `shifts`, where that names no file."""

    def __post_init__(self) -> None:
        _check_names("policy", self.policies, [*POLICIES, AS_DRIVEN])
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
        _check_number("--max-move-minutes", self.max_move_minutes, 0, 1440)
        _check_number("--pickup-minutes", self.pickup_minutes, 0, 60)
        _check_number("--pickup-km", self.pickup_km, 0, 60)
        if self.target_wait is not None and self.fleets:
            raise UsageError("--target-wait finds the fleet, so it does not go with --fleet.")
        if self._given_settings().get("shifts", NO_SHIFTS) != NO_SHIFTS and self._sets_all_day_taxis:
            option = "--fleet" if self.fleets else "--target-wait"
            raise UsageError(f"--shifts says which taxis work, so it does not go with {option}.")

    def settings_in(self, root: Path) -> FleetSettings:
        """The [fleet] table of this workspace, with the options in place of what they replace."""
        stated, given = read_settings(root).fleet, self._given_settings()
        fleet = replace(stated, **given)
        if self._sets_all_day_taxis:
            if fleet.shifts != NO_SHIFTS:
                log.info("The shifts in [fleet] are set aside, since these taxis work all day.")
            fleet = replace(fleet, shifts=NO_SHIFTS)
        elif fleet.shifts not in (NO_SHIFTS, OBSERVED) and not self.shifts_frame:
            path = (Path() if "shifts" in given else root) / Path(fleet.shifts).expanduser()
            if path.is_file() or not names_plan(fleet.shifts):
                fleet = replace(fleet, shifts=str(path.resolve()))
        for option, value in (("--pickup-minutes", self.pickup_minutes), ("--pickup-km", self.pickup_km)):
            if value is not None and fleet.travel != "observed":
                why = "inside an area is free" if fleet.travel == "paper" else "depends on the area"
                raise UsageError(f"{option} does not go with --travel {fleet.travel}, where a pickup {why}.")
        if given.get("patience_spread") and fleet.patience is None:
            raise UsageError("--patience-spread goes with --patience.")
        return fleet

    @property
    def _sets_all_day_taxis(self) -> bool:
        return bool(self.fleets) or self.target_wait is not None

    def _given_settings(self) -> dict[str, Any]:
        return read_options(self.fleet_settings, FleetSettings)

    @property
    def pickup(self) -> tuple[float, float]:
        """The minutes and the km of a pickup inside an area."""
        return (
            PICKUP_MINUTES if self.pickup_minutes is None else self.pickup_minutes,
            PICKUP_KM if self.pickup_km is None else self.pickup_km,
        )

    def variants(self, compare: bool = True) -> list[Variant]:
        """Each policy with each setting that it reads. With none named: all to `compare`, else the recommended."""
        variants = []
        time_limit = TIME_LIMIT_SECONDS if self.time_limit is None else self.time_limit
        for name in self.policies or (POLICIES if compare else [RECOMMENDED]):
            if name == AS_DRIVEN:
                continue
            kind = POLICIES[name]
            longest = kind.default_max_move_minutes
            if longest is not None and self.max_move_minutes is not None:
                longest = float(self.max_move_minutes)
            mends = tuple(mend for mend in kind.known_mends if {mend, "all"} & set(self.mends))
            lookaheads = [None] if kind.default_lookahead is None else self.lookaheads or [kind.default_lookahead]
            costs = [None] if kind.default_km_cost is None else self.km_costs or [kind.default_km_cost]
            for minutes, model, cost in product(lookaheads, self.models or [None], costs):
                tuning = Tuning(None if cost is None else float(cost), time_limit, mends, longest)
                variants.append(Variant(name, kind, minutes and int(minutes), model if minutes else None, tuning))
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
            ("--max-move-minutes", self.max_move_minutes, any(one.kind.default_max_move_minutes for one in variants)),
            ("--mend", self.mends, any(variant.tuning.mends for variant in variants)),
        ):
            if given and not is_read:
                log.warning("%s changes nothing here: no policy chosen reads it.", option)


def names_plan(shifts: str) -> bool:
    return bool(re.fullmatch(rf"{PLAN}(@\d{{1,9}})?", shifts))


def _check_names(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise UsageError(f"There is no {what} {name!r}. Choose from: {', '.join(known)}.")


def _check_whole(option: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise UsageError(f"{option} must be a whole number from {least} to {most:,}, not {value!r}.")


def _check_number(option: str, value: object, least: float, most: float) -> None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value) and least <= float(value) <= most):
        raise UsageError(f"{option} must be from {least:g} to {most:g}, not {value!r}.")
