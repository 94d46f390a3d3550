"""What a user asks of a plan, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Self

from taxiduck.dispatch.options import RECOMMENDED, Options
from taxiduck.dispatch.policies import AS_DRIVEN
from taxiduck.dispatch.policies.base import Variant
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace.fleet_settings import NO_SHIFTS, FleetSettings
from taxiduck.workspace.frames import NamedFrame
from taxiduck.workspace.plan_settings import PROFIT, PlanSettings
from taxiduck.workspace.settings import SETTINGS_FILE, read_settings
from taxiduck.workspace.validation import read_options

DEFAULT_SERVE = 0.95
FLOOR_BELOW_TARGET = 0.10


@dataclass(frozen=True)
class Target:
    serve: float | None
    floor: float
    is_profit: bool = False

    @classmethod
    def of(cls, settings: PlanSettings) -> Self:
        is_profit = settings.maximise == PROFIT
        serve = settings.serve or (None if is_profit else DEFAULT_SERVE)
        usual_floor = round(max((serve or 0) - FLOOR_BELOW_TARGET, 0), 6)
        return cls(serve, usual_floor if settings.floor is None else settings.floor, is_profit)

    @classmethod
    def for_price(cls, serve: float, settings: PlanSettings) -> Self:
        """The fewest hours at another share. A stated floor stays."""
        return cls.of(replace(settings, serve=serve, maximise="none"))


@dataclass(frozen=True)
class PlanOptions:
    """The two mappings hold settings of [plan] and [fleet] that were given as options, written as they are there."""

    plan_settings: Mapping[str, object] = field(default_factory=dict)
    fleet_settings: Mapping[str, object] = field(default_factory=dict)
    at: datetime | None = None
    first_day: date | None = None
    seed: int = 0
    outputs: tuple[Path, ...] = ()  # only checked, since they are written after the commit
    made_by: str = "plan"
    drivers_frame: NamedFrame | None = None

    def settings_in(self, root: Path) -> tuple[PlanSettings, FleetSettings, Variant]:
        """The workspace's tables with the options in their place, and the policy."""
        given = read_options(self.plan_settings, PlanSettings)
        settings = replace(read_settings(root).plan, **given)
        if self.drivers_frame:
            settings = replace(settings, drivers=str(self.drivers_frame), drivers_frame=self.drivers_frame)
        elif settings.drivers:
            folder = Path() if "drivers" in given else root
            settings = replace(settings, drivers=str((folder / Path(settings.drivers).expanduser()).resolve()))
        if settings.policy == AS_DRIVEN:
            raise UsageError(f"--policy {AS_DRIVEN} is what a fleet really did, so it cannot be planned for.")
        dispatch = Options(
            policies=(settings.policy or RECOMMENDED,), seed=self.seed, fleet_settings=self.fleet_settings
        )
        fleet = replace(dispatch.settings_in(root), shifts=NO_SHIFTS, patience=settings.within, patience_spread=0.0)
        if settings.maximise == PROFIT and not fleet.cost_per_hour:
            raise TaxiduckError(
                f"--maximise profit needs to know what a driver costs. In {root / SETTINGS_FILE}, add a table [fleet] "
                "with cost_per_hour, and cost_per_km if you have it."
            )
        return settings, fleet, dispatch.variants()[0]
