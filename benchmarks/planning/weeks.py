"""Each week is planned as of its first midnight, and its real requests are replayed against the roster."""

import math
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import mean
from typing import Any

import taxiduck
from benchmarks.measure import invocation, run_with_workers
from benchmarks.planning.cases import CITIES, ingested
from benchmarks.planning.rivals import RealWeek, at_equal_service
from benchmarks.tables import save
from taxiduck.dispatch.workers import Workers

Week = dict[str, Any]


def measure_week(workspace: taxiduck.Workspace, monday: date) -> Week:
    seconds, gigabytes = run_with_workers(workspace.path, "plan", "--at", monday)
    plan = workspace.sql("FROM plans ORDER BY plan DESC").row(0, named=True)
    days = workspace.sql(f"FROM plan_days WHERE plan = {plan['plan']} ORDER BY day")
    cheap, _, dear = workspace.sql(f"FROM plan_prices WHERE plan = {plan['plan']} ORDER BY serve")["driver_hours"]
    elasticity = math.log(0.10 / 0.02) / math.log(dear / cheap)
    with workspace.store.job() as job, Workers(None) as workers:
        week = RealWeek(workspace, job, workers)
        started, ours = time.perf_counter(), week.planned()
        replay_seconds = time.perf_counter() - started
        constant = at_equal_service(week.constant, ours.share, 168 * plan["constant_fleet"], elasticity)
        proportional = at_equal_service(week.proportional, ours.share, 1.02 * ours.hours, elasticity)
        erlang = week.erlang_c(plan["serve"], timedelta(minutes=plan["within_min"]))
    daily = ours.served.sum(axis=1) / ours.requests.sum(axis=1)
    measured = plan | {
        "seconds": seconds,
        "gigabytes": gigabytes,
        "replay_seconds": replay_seconds,
        "served": ours.share,
        "days_inside": int(((days["served_share_p10"] <= daily) & (days["served_share_p90"] >= daily)).sum()),
        "is_inside": plan["served_share_p10"] <= ours.share <= plan["served_share_p90"],
        "requests": float(ours.requests.sum()),
        "worst_hour": ours.worst_hour_of_day,
        "constant_hours": constant[0],
        "proportional_hours": proportional[0],
        "proportional_worst_hour": proportional[1].worst_hour_of_day,
        "erlang_hours": erlang.hours,
        "erlang_served": erlang.share,
    }
    print(measured, flush=True)
    return measured


def weeks(data: Path) -> None:
    promises, hours, costs = [], [], []
    for city in CITIES:
        measured = [measure_week(ingested(city, data), monday) for monday in city.mondays]
        costs.append(
            {"Weeks": city.name} | _cost(measured) | {"The same again": _repeats(ingested(city, data), measured[0])}
        )
        groups = [(f"{city.name}, from {week['starts_at']:%Y-%m-%d}", [week]) for week in measured]
        for label, group in (*groups, (f"**{city.name}, mean**", measured)):
            promises.append({"Week": label} | _promise(group))
            hours.append({"Week": label} | _hours(group))
    shares = dict.fromkeys(["Promised", "Served", "Erlang C serves", "Our worst hour", "Its worst hour"], "{:.1%}")
    ratios = dict.fromkeys(["Against a constant fleet", "Against proportional staffing"], "{:.3f}")
    formats = shares | ratios | {"Points over the promise": "{:+.2f}", "Requests against the forecast": "{:+.1%}"}
    save("planning/promises", invocation(), promises, formats)
    save("planning/hours", invocation(), hours, formats)
    formats = {
        "Slowest": "{:.0f} s",
        "Peak memory": "{:.2f} GB",
        "Against one replay": "{:.1f}",
        "Largest gap": "{:.2%}",
    }
    save("planning/speed", invocation(), costs, formats)


def _cost(weeks: list[Week]) -> dict[str, float]:
    return {
        "Slowest": max(week["seconds"] for week in weeks),
        "Against one replay": mean(week["seconds"] / week["replay_seconds"] for week in weeks),
        "Peak memory": max(week["gigabytes"] for week in weeks),
        "Largest gap": max(week["gap"] for week in weeks),
    }


def _repeats(workspace: taxiduck.Workspace, week: Week) -> str:
    """Whether a second run with the same seed gives the same shifts."""
    plans = week["plan"], workspace.plan(at=week["issued_at"])["plan"].item()
    first, again = (
        workspace.sql(f"SELECT * EXCLUDE plan FROM plan_shifts WHERE plan = {plan} ORDER BY ALL") for plan in plans
    )
    return "yes" if first.equals(again) else "no"


def _promise(weeks: list[Week]) -> dict[str, Any]:
    first, promised, served = (
        weeks[0],
        *(mean(one[name] for one in weeks) for name in ("expected_served_share", "served")),
    )
    interval = f"{first['served_share_p10']:.1%} to {first['served_share_p90']:.1%}"
    return {
        "Requests against the forecast": mean(one["requests"] / one["expected_requests"] - 1 for one in weeks),
        "Promised": promised,
        "80% interval": f"held in {sum(one['is_inside'] for one in weeks)} of {len(weeks)}" if weeks[1:] else interval,
        "Served": served,
        "Points over the promise": 100 * (served - promised),
        "Days within their 80% intervals": f"{sum(one['days_inside'] for one in weeks)} of {7 * len(weeks)}",
    }


def _hours(weeks: list[Week]) -> dict[str, Any]:
    def mean_of(name: str) -> float:
        return mean(one[name] for one in weeks)

    return {
        "Driver hours": mean_of("driver_hours"),
        "Against a constant fleet": mean_of("driver_hours") / mean_of("constant_hours"),
        "Against proportional staffing": mean_of("driver_hours") / mean_of("proportional_hours"),
        "Our worst hour": mean_of("worst_hour"),
        "Its worst hour": mean_of("proportional_worst_hour"),
        "Erlang C's hours": mean_of("erlang_hours"),
        "Erlang C serves": mean_of("erlang_served"),
    }
