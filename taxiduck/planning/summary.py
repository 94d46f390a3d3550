"""A saved plan in words and small tables, for the terminal, the workbook and the report."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.saved_plans import SavedPlan
from taxiduck.workspace import Session

_MOST_LISTED = 6


@dataclass(frozen=True)
class Summary:
    """Rows of the views `plans`, `plan_hours`, `plan_shifts` and `plan_prices`."""

    plan: dict[str, Any]
    hours: pl.DataFrame
    shifts: pl.DataFrame  # with each area's `place`, in words
    prices: pl.DataFrame
    real_hours: float
    workspace: str
    timezone: str
    is_synthetic: bool

    @classmethod
    def of(cls, session: Session, number: int | None) -> Self:
        """None is the newest plan."""
        own = f"WHERE plan = {SavedPlan.numbered(session, number).plan}"
        return cls(
            session.frame(f"FROM plans {own}").row(0, named=True),
            session.frame(f"FROM plan_hours {own} ORDER BY hour"),
            session.frame(f"""
                SELECT plan_shifts.*, coalesce(name || ' (' || area || ')', 'area ' || area) AS place
                FROM plan_shifts LEFT JOIN areas USING (area) {own} ORDER BY starts_at, ends_at, taxi
            """),
            session.frame(f"FROM plan_prices {own} ORDER BY serve"),
            session.value(f"SELECT sum(length) FROM stored.plan_hours {own}"),
            session.root.name,
            session.layout.timezone,
            session.manifest.is_synthetic(),
        )

    @property
    def title(self) -> str:
        plan, last = self.plan, self.plan["ends_at"] - ONE_DAY
        days = f"{plan['starts_at']:%a %d %b} to " * (last > plan["starts_at"]) + f"{last:%a %d %b %Y}"
        return f"Plan {plan['plan']}, for {days}" + " (synthetic data)" * self.is_synthetic

    def by_day_and_hour(self, column: str) -> pl.DataFrame:
        """A row for each hour of the day, and a column for each day."""
        cells = self.hours.select(
            column, day=pl.col("hour").dt.strftime("%a %d"), time=pl.col("hour").dt.strftime("%H:%M")
        )
        return cells.pivot("day", index="time", values=column).sort("time").rename({"time": "hour"})

    def sentences(self) -> list[str]:
        return [self._size(), self._service(), *filter(None, [self._saving(), self._money()]), self._prices()]

    def shortfall(self) -> list[str]:
        """Nothing if the target is met."""
        cause, hours = self.plan["shortfall"], self.hours.filter(pl.col("unfilled") > 0)["hour"].to_list()
        opening = "The target cannot be met in full, and this is the best plan found within the limits."
        sentences = [f"{opening} {cause}"] if cause else []
        if hours:
            listing = f"{_in_words(hours)}. The column `unfilled` of `plan_hours` says by how many drivers."
            sentences.append(f"{len(hours)} of its hours could not be filled: {listing}")
        return sentences

    def method(self) -> str:
        plan = self.plan
        what_if = f", at {plan['demand_factor']:g} times its requests" * (plan["demand_factor"] != 1)
        following = f", which {plan['compliance']:.0%} of drivers follow" * (plan["compliance"] != 1)
        return (
            f"It was chosen on {plan['searched_days']} synthetic days and checked on {plan['checked_days']} others, "
            f"from {plan['model']}'s forecast as of {plan['issued_at']:%Y-%m-%d %H:%M}{what_if}, under the policy "
            f"{plan['policy']}{following}. The integer program's gap is {plan['gap']:.2%}."
        )

    def _size(self) -> str:
        plan = self.plan
        return (
            f"{plan['driver_hours']:,.0f} driver hours in all: {plan['shifts']:,} shifts for {plan['people']:,} "
            f"drivers, with at most {plan['peak_taxis']:,} taxis out at once."
        )

    def _service(self) -> str:
        plan = self.plan
        target = f" The target is {100 * plan['serve']:g}%." if plan["serve"] else ""
        busy = self.hours.filter(pl.col("expected_requests") >= pl.col("expected_requests").max().clip(upper_bound=0.5))
        worst = busy.sort("expected_served_share", "hour").row(0, named=True)
        floor = f", against a floor of {100 * plan['floor']:g}%" if plan["floor"] else ""
        is_just_under = not plan["shortfall"] and (
            round(plan["expected_served_share"], 3) < (plan["serve"] or 0)
            or round(worst["expected_served_share"], 2) < plan["floor"]
        )
        return (
            f"It should serve {plan['expected_served_share']:.1%} of about {plan['expected_requests']:,.0f} requests "
            f"within {plan['within_min']:g} minutes "
            f"(80% interval {plan['served_share_p10']:.1%} to {plan['served_share_p90']:.1%})."
            f"{target} Its worst hour, {worst['hour']:%a %H:%M}, serves {worst['expected_served_share']:.0%}{floor}."
            + " The check fell a little under the aim, within the noise of the simulations."
            * is_just_under
        )

    def _saving(self) -> str | None:
        taxis, hours = self.plan["constant_fleet"], self.plan["driver_hours"]
        if not taxis:
            return None
        constant = taxis * self.real_hours
        saving = (
            f"The plan saves {constant - hours:,.0f} of them, or {1 - hours / constant:.0%}."
            if hours < constant
            else "The plan saves none."
        )
        fleet = f"{taxis:,} taxi{'s' * (taxis > 1)}"
        return f"One number all day would need about {fleet} for that service, or {constant:,.0f} hours. {saving}"

    def _money(self) -> str | None:
        plan = self.plan
        if plan["cost"] is None:
            return None
        return "It should take {revenue:,.0f} in fares and cost {cost:,.0f}, for a profit of {profit:,.0f}.".format(
            **plan
        )

    def _prices(self) -> str:
        prices = (
            f"{serve:.0%} is out of reach"
            if hours is None
            else f"{serve:.0%} takes about {float(f'{hours:.3g}'):,.0f} hours"
            for serve, hours in self.prices.select("serve", "driver_hours").rows()
        )
        is_limited = self.plan["max_taxis"] or self.plan["drivers_file"]
        return f"The price of service{', with no limit on taxis or drivers' * bool(is_limited)}: {', '.join(prices)}."


def _in_words(hours: list[datetime]) -> str:
    """Runs of hours, such as 'Mon 16 Oct 07:00-10:00'."""
    one = timedelta(hours=1)
    runs: list[list[datetime]] = []
    for hour in hours:
        if runs and runs[-1][1] == hour:
            runs[-1][1] = hour + one
        else:
            runs.append([hour, hour + one])
    listed = [
        f"{first:%a %d %b %H:%M}"
        + (f"-{stop.hour or 24:02}:00" if (stop - one).date() == first.date() else f" to {stop:%a %d %b %H:%M}")
        for first, stop in runs[:_MOST_LISTED]
    ]
    return ", ".join(listed) + f", and {len(runs) - _MOST_LISTED} more" * (len(runs) > _MOST_LISTED)
