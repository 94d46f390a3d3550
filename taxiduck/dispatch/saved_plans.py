"""`--shifts plan`: a saved plan's shifts, the conditions that it was made for, and its score on real days."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, Self

import numpy as np
import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.options import Options, names_plan
from taxiduck.dispatch.policies import POLICIES
from taxiduck.dispatch.scenario import SYNTHETIC
from taxiduck.dispatch.state import HOUR, Flags, Ints
from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session, Transaction
from taxiduck.workspace.fleet_settings import PLAN
from taxiduck.workspace.times import format_duration, midnight


@dataclass(frozen=True)
class SavedPlan:
    """Columns of the view `plans`."""

    plan: int
    issued_at: datetime
    starts_at: datetime
    ends_at: datetime
    policy: str
    travel: str
    within_min: float
    compliance: float
    demand_factor: float
    model: str
    version: int | None

    @classmethod
    def numbered(cls, session: Session, number: int | None) -> Self:
        """None is the newest."""
        plans = session.rows(f"SELECT {', '.join(cls.__annotations__)} FROM stored.plans ORDER BY plan DESC")
        if not plans:
            raise TaxiduckError("There is no plan yet. `taxiduck plan` makes one.")
        for row in plans:
            if number in (None, row[0]):
                return cls(*row)
        raise TaxiduckError(f"There is no plan {number}. The newest is {plans[0][0]}, and the view `plans` lists all.")

    @classmethod
    def named(cls, session: Session, name: str) -> Self:
        number = name.partition("@")[2]
        return cls.numbered(session, int(number) if number else None)

    @property
    def name(self) -> str:
        return f"{PLAN}@{self.plan}"

    @property
    def days(self) -> tuple[date, ...]:
        return tuple(self.starts_at.date() + day * ONE_DAY for day in range((self.ends_at - self.starts_at).days))

    def shifts(self, session: Session) -> pl.DataFrame:
        """As `read_shifts` gives them."""
        shifts = without_breaks(session.frame(f"FROM plan_shifts WHERE plan = {self.plan}"))
        no_time = pl.lit(None, pl.Duration("us"))
        return shifts.with_row_index("row", 1).with_columns(daily_start=no_time, daily_end=no_time)

    def is_scored_by(self, run: dict[str, Any], options: Options) -> bool:
        """Whether a run with these settings has the real requests, and the conditions that the plan assumed."""
        assumed = {"policy": self.policy, "travel": self.travel, "patience_min": self.within_min}
        assumed |= {"compliance": self.compliance, "patience_spread": 0, "demand_factor": 1}
        is_real = run["request_times"] != SYNTHETIC and self.demand_factor == 1 and run["day"] in self.days
        models = (self.model, self._versioned_model)
        is_plain = options == Options(
            days=options.days,
            policies=options.policies,
            models=tuple(model for model in options.models if model in models),
            time_limit=options.time_limit,
            seed=options.seed,
            fleet_settings=options.fleet_settings,
        )
        return is_real and is_plain and assumed.items() <= run.items()

    def store_outcome(self, transaction: Transaction, day: date, asked_at: Ints, is_served: Flags) -> None:
        """Apart from the run, which may expire."""
        hour, key = asked_at // HOUR, {"plan": self.plan, "day": day}
        rows = {
            "hour": [midnight(day) + timedelta(hours=number) for number in range(24)],
            "requests": np.bincount(hour, minlength=24),
            "served": np.bincount(hour[is_served], minlength=24),
        }
        transaction.put("plan_outcomes", key, pl.DataFrame(key | rows))

    @property
    def _versioned_model(self) -> str:
        return f"{self.model.partition('@')[0]}@{self.version}"

    def usable_model(self, session: Session) -> str | None:
        """The name that its model has now, if that is still kept."""
        if self.version is None:
            return self.model
        for name in (self.model, self._versioned_model):
            if (version := session.manifest.find_version(name)) and version.number == self.version and version.files:
                return name
        return None


def without_breaks(shifts: pl.DataFrame) -> pl.DataFrame:
    """Rows of `plan_shifts` as taxi, start, end and area. A shift with a break becomes two."""
    before = shifts.select("taxi", start="starts_at", end=pl.coalesce("break_starts_at", "ends_at"), area="area")
    after = shifts.drop_nulls("break_ends_at").select("taxi", start="break_ends_at", end="ends_at")
    return pl.concat([before, after], how="diagonal").sort("start", "end", "area", "taxi")


def with_defaults_of_plan(transaction: Transaction, options: Options) -> Options:
    """Where the shifts are a plan's, so is all that the options leave open."""
    shifts = options.settings_in(transaction.root).shifts
    if not names_plan(shifts):
        return options
    session = transaction.session()
    plan = SavedPlan.named(session, shifts)
    policies, model = options.policies or (plan.policy,), plan.usable_model(session)
    reads_forecast = any(POLICIES[name].default_lookahead for name in policies if name in POLICIES)
    is_later = min(options.days or plan.days) >= plan.days[0]
    assumed = {
        "travel": plan.travel,
        "patience": format_duration(timedelta(minutes=plan.within_min)),
        "patience_spread": 0,
        "compliance": plan.compliance,
    }
    return replace(
        options,
        days=options.days or plan.days,
        policies=policies,
        models=options.models or ((model,) if model and reads_forecast and is_later else ()),
        fleet_settings=assumed | dict(options.fleet_settings) | {"shifts": plan.name},
    )
