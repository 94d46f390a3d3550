"""The policies beside the simple rules, over weeks on which nothing was tuned."""

from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

from scipy.stats import ttest_rel

from benchmarks.dispatch.cases import (
    CHICAGO,
    GREEN,
    HELD_OUT,
    MANHATTAN,
    PATIENCE,
    WEEKS,
    Case,
    Run,
    ingested,
    monday_of,
    replay,
    roster,
)
from benchmarks.dispatch.tuning import ALL_DAY, RULES, SHIFTS, rule_for, with_values
from benchmarks.measure import invocation
from benchmarks.tables import Row, save
from taxiduck.dispatch.policies import POLICIES

COMPARED = ("nearest", *RULES, "mpc")
COST, LOST, PROFIT = "avoidable_cost_min", "lost_share", "profit"
FORMATS = {
    "Mean wait, min": "{:.2f}",
    "Empty km per ride": "{:.2f}",
    "Avoidable cost, min": "{:.3f}",
    "Lost": "{:.2%}",
    "Utilisation": "{:.0%}",
    "Revenue a day": "{:,.0f}",
    "Profit a day": "{:,.0f}",
    "Ratio": "{:.2f}",
}


def weeks(data: Path) -> None:
    rows, details = [], {ALL_DAY: [], SHIFTS: []}
    for conditions in (ALL_DAY, SHIFTS):
        for case in WEEKS:
            runs = _replay_week(case, data, conditions)
            rows += _against_best_rule(case, data, conditions, runs[-1]["run"])
            details[conditions] += [
                {"City": case.name, "Policy": f"`{name}`", **_means(runs, name)} for name in COMPARED
            ]
    save("dispatch/first-weeks", invocation(), rows, FORMATS)
    save("dispatch/all-day", invocation(), details[ALL_DAY], FORMATS)
    save("dispatch/shifts", invocation(), details[SHIFTS], FORMATS)


def next_weeks(data: Path) -> None:
    """Later weeks. New York's were first replayed once the design was fixed."""
    rows = []
    for conditions in (ALL_DAY, SHIFTS):
        for case in HELD_OUT:
            rows += _against_best_rule(case, data, conditions, _replay_week(case, data, conditions)[-1]["run"])
    save("dispatch/policies", invocation(), rows, FORMATS)


def forecasts(data: Path) -> None:
    """The last row plans as if taxis came free exactly as expected, as the release did with a trained forecast."""
    rows = []
    for case in (GREEN, MANHATTAN):
        ingested(case, data).train("count-rnn", until=case.month_start, horizon=6)
        runs = replay(case, data, case.week, policy="mpc", model=["historical-average", "count-rnn", "oracle"])
        average = [run for run in runs if run["model"] == "historical-average"]
        for model in ("historical-average", "count-rnn", "oracle"):
            own = [run for run in runs if run["model"] == model]
            rows.append({"City": case.name, "Forecast": f"`{model}`", **_against_average(own, average)})
    with patch.dict(POLICIES, mpc=with_values("mpc", {"supply_dispersion": 0})):
        runs = replay(MANHATTAN, data, MANHATTAN.week, policy="mpc", model="count-rnn")
    label = "`count-rnn`, with only its own dispersion"
    save(
        "dispatch/forecasts",
        invocation(),
        [*rows, {"City": "Manhattan", "Forecast": label, **_against_average(runs, average)}],
        FORMATS,
    )


def dispersion(data: Path) -> None:
    """Why `count-rnn` did worse than the average on the Manhattan day, under the constants of the release's `mpc`."""
    ingested(MANHATTAN, data).train("count-rnn", until=MANHATTAN.month_start, horizon=6)
    released = {"prior_pickups": 0, "miss_weight": 3, "move_minutes": 0, "worth_km": 0, "default_lookahead": 90}
    rows = []
    for model in ("historical-average", "count-rnn"):
        for added in (0.07, 0):
            with patch.dict(POLICIES, mpc=with_values("mpc", released | {"supply_dispersion": added})):
                runs = replay(MANHATTAN, data, policy="mpc", model=model)
            rows.append({"Forecast": f"`{model}`", "Dispersion added": f"{added:g}", **_means(runs, "mpc")})
    save("dispatch/dispersion", invocation(), rows, FORMATS)


def limits(data: Path) -> None:
    """One day each, with fewer taxis, fewer followers or shorter moves than the defaults were chosen for."""
    rows = []
    for case, small_fleet in ((GREEN, 100), (MANHATTAN, 3_200), (CHICAGO, 6_500)):
        changes: dict[str, dict[str, Any]] = {
            f"{small_fleet:,} taxis": {"fleet": small_fleet},
            "Half follow advice": {"compliance": 0.5},
            "Moves of at most 20 minutes": {"max_move_minutes": 20},
        }
        for label, options in changes.items():
            *rules, mpc = replay(case, data, policy=COMPARED, **options)
            for rule in RULES:
                with patch.dict(POLICIES, {rule: rule_for(case.name, ALL_DAY, rule)}):
                    rules += replay(case, data, policy=rule, **options)
            best = min(rules, key=lambda run: run[COST])
            costs = {"Best rule": f"`{best['policy']}`", "Its cost, min": best[COST], "`mpc`'s, min": mpc[COST]}
            rows.append({"Day": f"{case.name}, {case.day}", "Change": label, **costs, "Ratio": mpc[COST] / best[COST]})
    save("dispatch/limits", invocation(), rows, FORMATS)
    runs = replay(GREEN, data, GREEN.week, policy=COMPARED, fleet=40, patience=PATIENCE)
    save(
        "dispatch/shortage",
        invocation(),
        _against_best_rule(GREEN, data, "40 taxis, patience", runs[-1]["run"]),
        FORMATS,
    )


def _replay_week(case: Case, data: Path, conditions: str) -> list[Run]:
    """Returns the runs of each policy with its defaults, mpc last. The rules also run as tuned for this city alone."""
    options = {"shifts": roster(case, data, case.day), "patience": PATIENCE} if conditions == SHIFTS else {}
    for rule in RULES:
        kind = rule_for(case.name, conditions, rule)
        # The view keeps one run a day for each policy's stored settings, so a second more sets these apart.
        with patch.dict(POLICIES, {rule: kind}):
            replay(
                case, data, case.week, policy=rule, max_move_minutes=kind.default_max_move_minutes + 1 / 60, **options
            )
    return replay(case, data, case.week, policy=COMPARED, **options)


def _against_best_rule(case: Case, data: Path, conditions: str, run: int) -> list[Row]:
    measures = {
        COST: ("Avoidable cost per ride", "{:.2f} min", "{:+.2f}"),
        LOST: ("Riders lost", "{:.2%}", "{:+.2%}"),
        PROFIT: ("Profit a day", "{:,.0f}", "{:+,.0f}"),
    }
    found = ingested(case, data).sql(f"FROM dispatch_comparison WHERE list_contains(runs, {run})")
    rows: list[Row] = []
    for measure in (COST,) if conditions == ALL_DAY else (LOST, PROFIT):
        row, (label, level, change) = found.filter(measure=measure).row(0, named=True), measures[measure]
        if row["days"] != 7:
            raise SystemExit(f"The comparison for {case.name} has {row['days']} days, and not the week's seven.")
        difference, low, high = (change.format(row[name]) for name in ("difference", "low", "high"))
        rows.append(
            {
                "Week": f"{case.name}, from {monday_of(case.day)}",
                "Fleet": conditions,
                "Measure": label,
                "Best simple rule": f"{level.format(row['rule_value'])} (`{row['rule']}`)",
                "`mpc`": level.format(row["value"]),
                "Difference (95% interval)": f"{difference} ({low} to {high})",
                "Ratio": None if measure == PROFIT else row["value"] / row["rule_value"],
            }
        )
    return rows


def _against_average(runs: list[Run], average: list[Run]) -> Row:
    """The means, and the cost's difference from that with the historical average, paired by day."""
    own, other = ([run[COST] for run in sorted(side, key=lambda run: run["day"])] for side in (runs, average))
    difference = None
    if own != other:
        low, high = ttest_rel(own, other).confidence_interval()
        difference = f"{fmean(own) - fmean(other):+.3f} ({low:+.3f} to {high:+.3f})"
    return {**_means(runs, "mpc"), "Less the average's (95% interval)": difference}


def _means(runs: list[Run], policy: str) -> Row:
    own = [run for run in runs if run["policy"] == policy]

    def mean(column: str) -> float:
        return fmean(run[column] for run in own)

    row = {
        "Mean wait, min": mean("mean_wait_min"),
        "Empty km per ride": fmean(run["empty_km"] / run["served"] for run in own),
    }
    if own[0]["shifts"] is None:
        return row | {"Avoidable cost, min": mean(COST)}
    money = {"Revenue a day": mean("revenue"), "Profit a day": mean(PROFIT)}
    return {"Lost": 1 - mean("served_share"), **row, "Utilisation": mean("utilisation"), **money}
