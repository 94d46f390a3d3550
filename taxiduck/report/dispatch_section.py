"""The report's part on dispatch. It shows the runs of one day under the same conditions."""

import shlex
from datetime import timedelta
from typing import Any

from taxiduck.dispatch.comparison import SIMPLE_RULES, comparison_query, is_weak, verdict
from taxiduck.dispatch.options import names_plan
from taxiduck.dispatch.scenario import SYNTHETIC
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.report.parts import Finding, Result, Section
from taxiduck.workspace import Session, literal
from taxiduck.workspace.frames import frame_name
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.times import format_duration

_SETTING = (
    *("day", "travel", "pickup_minutes", "pickup_km", "seed", "requests"),
    *("shifts", "shifts_and_tariff", "patience_min", "patience_spread", "compliance"),
)
_SERIES = "concat_ws(', ', policy, model, 'corrected: ' || mends)"
_WEEK = 7

Run = dict[str, Any]


def comparable_runs(session: Session) -> list[Run]:
    """Those like the latest run of a policy other than the simple rules, or else like the latest of all."""
    query = """
        FROM dispatch_runs JOIN (SELECT run, shifts_and_tariff FROM stored.dispatch_runs) USING (run)
        WHERE policy <> 'as-driven' ORDER BY run DESC
    """
    runs = Result.of(session, query).records
    latest = min(runs, key=lambda run: run["policy"] in SIMPLE_RULES, default={})
    return [run for run in runs if all(run[key] == latest[key] for key in _SETTING)]


def _featured(runs: list[Run]) -> Run:
    """A run that a fleet could really follow, at best mpc's, and with a fleet that a simple rule had too."""
    fleets = {run["fleet"] for run in runs if run["policy"] in SIMPLE_RULES}

    def merit(run: Run) -> tuple[bool, ...]:
        is_rule = run["policy"] in SIMPLE_RULES
        return run["model"] != "oracle", not is_rule, run["fleet"] in fleets, run["policy"] == "mpc"

    return max(runs, key=merit)


def _best_rule(session: Session, runs: list[Run], run: Run) -> Run | None:
    found = session.value(f"SELECT rule_runs FROM ({comparison_query([run['run']])})") or []
    return next((one for one in runs if one["run"] in found), None)


def dispatch_finding(session: Session, runs: list[Run]) -> Finding:
    question = "What would dispatch gain?"
    if not runs:
        return Finding("gain", question, "No day has been replayed yet.", command="taxiduck dispatch")
    run = _featured(runs)
    result, week = Result.of(session, comparison_query([run["run"]])), _week_command(session, run)
    if run["policy"] in SIMPLE_RULES:
        text = "Only simple rules have been replayed. Replay mpc too, to see what it gains over the best of them."
        return Finding("gain", question, text, command=week)
    if not result.rows or is_weak(row := result.records[0]):
        text = "No policy has been compared yet with the simple rules that reposition taxis, refill and reactive."
        return Finding("gain", question, text, command=week)
    text = verdict(row) + _compliance(run)
    if row["measure"] != "lost_share":
        text += " That cost is the wait, plus 0.7 minutes for each empty km, less what no policy avoids."
    if run["fleet"] < run["fleet_floor"]:
        text += f" This fleet is too small: the peak of {run['day']} keeps {run['fleet_floor']:,} taxis busy."
    if row["days"] < _WEEK:
        text += " Days differ, so replay a week before you rely on it." + f" Run: {week}" * (".." in week)
    if not row["rule_value"] > 0:
        return Finding("gain", question, text, "No", "gain to be had over the best simple rule", results=(result,))
    change = row["difference"] / row["rule_value"]
    words = (
        ("fewer riders lost", "more riders lost") if row["measure"] == "lost_share" else ("lower cost", "higher cost")
    )
    unit = f"{words[change > 0]} than the best simple rule"
    return Finding("gain", question, text, f"{abs(change):.0%}", unit, results=(result,))


def _compliance(run: Run) -> str:
    return "" if run["compliance"] in (None, 1) else f" {run['compliance']:.0%} of the drivers follow advice."


def _week_command(session: Session, run: Run) -> str:
    """For the seven days up to this run's, or as many of them as the data covers without a break."""
    covered = {day for (day,) in session.rows("SELECT DISTINCT slot::DATE FROM slots")}
    first = run["day"]
    while first - timedelta(days=1) in covered and (run["day"] - first).days < _WEEK - 1:
        first -= timedelta(days=1)
    words = ["taxiduck", "dispatch"]
    if not names_plan(run["shifts"] or ""):  # which has its own days
        words += ["--day", f"{first}..{run['day']}" if first < run["day"] else str(first)]
    shifts = "FILE" if run["shifts"] == frame_name("shifts") else run["shifts"]
    words += ["--shifts", shifts] if shifts else ["--fleet", str(run["fleet"])]
    stated = read_settings(session.root).fleet  # which would apply to any option that is left out
    if minutes := run["patience_min"]:
        words += ["--patience", format_duration(timedelta(minutes=minutes))]
    elif stated.patience:
        words += ["--patience", "never"]
    defaults = {"patience_spread": 0, "compliance": 1, "demand_factor": 1, "travel": "observed", "seed": 0}
    if run["travel"] == "observed":
        defaults |= {"pickup_minutes": PICKUP_MINUTES, "pickup_km": PICKUP_KM}
    for column, default in defaults.items():
        name = column.removesuffix("_factor")
        if run[column] is not None and not run[column] == default == getattr(stated, name, default):
            words += [f"--{name.replace('_', '-')}", str(run[column])]
    return shlex.join(words)


def dispatch_section(session: Session, runs: list[Run]) -> Section:
    section = Section("dispatch", "Dispatch", session, "taxiduck dispatch")
    if not runs:
        return section
    run = _featured(runs)
    rule = _best_rule(session, runs, run)
    taxis = "work in shifts" if run["shifts"] else "work all day"
    riders = f"leave after about {run['patience_min']:g} minutes" if run["patience_min"] else "never leave"
    section.intro = (
        f"Replays of {run['day']}, with {run['travel']} travel. These taxis {taxis}, and their riders {riders}. "
        "Trip files hold only the demand that was met, so compare policies with each other."
    )
    section.intro += _compliance(run)
    if run["demand_factor"] not in (None, 1):
        section.intro += f" The requests are resampled to {run['demand_factor']:g} times the real ones."
    if run["request_times"] == SYNTHETIC:
        section.intro += " That day was after the data, so its requests are synthetic, drawn from the forecast."
    elif run["request_times"] != "recorded":
        section.intro += " The data has only flows, so request times within each slot are drawn at random."
    pair = [one["run"] for one in (rule, run) if one]
    chosen, label = f"run IN ({', '.join(map(str, pair))})", f"{run['policy']} with {run['fleet']:,} taxis"
    section.add(
        "comparison",
        "Each policy against the best simple rule",
        "table",
        f"""
        SELECT concat_ws(', ', policy, model) AS policy, rule AS best_rule, days,
            if(measure = 'lost_share', 'riders lost in 100', 'avoidable minutes a ride') AS measure,
            if(compared.measure = 'lost_share', 100, 1) * difference AS difference,
            if(compared.measure = 'lost_share', 100, 1) * low AS low,
            if(compared.measure = 'lost_share', 100, 1) * high AS high
        FROM dispatch_comparison AS compared
        WHERE is_headline AND NOT is_best_rule
            AND list_has_any(runs, {literal([one["run"] for one in runs if one["fleet"] == run["fleet"]])})
        ORDER BY difference
        """,
        "Paired by day. Below zero beats the rule. Low and high are the 95% interval.",
        wide=True,
    )
    section.add(
        "activity",
        "Taxis at work through the day",
        "stack",
        f"""
        SELECT minute AS "time", taxis, series FROM (
            UNPIVOT (FROM dispatch_activity WHERE run = {run["run"]} AND minute(minute) % 5 = 0)
            ON occupied AS "occupied", to_rider AS "to a rider", rebalancing INTO NAME series VALUE taxis
        ) ORDER BY series, minute
        """,
        f"{label}. The rest stand idle.",
    )
    section.add(
        "wait-by-hour",
        "Waits through the day",
        "line",
        f"""
        SELECT hour, waits.mean_wait_min AS mean_wait_in_minutes, policy AS series
        FROM dispatch_waits_by_hour AS waits JOIN dispatch_runs USING (run) WHERE {chosen} ORDER BY run, hour
        """,
    )
    for one in filter(None, (rule, run)):
        section.add(
            f"wait-map-{one['run']}",
            f"Waits by area, with {one['policy']}",
            "map",
            f"SELECT area, mean_wait_min AS mean_wait_in_minutes\nFROM dispatch_waits_by_area WHERE run = {one['run']}",
            cuts=[3, 4, 6, 10, 20] if run["pickup_minutes"] else [1, 2, 4, 6, 10],
        )
    _sweeps(section, runs, run)
    return section


def _sweeps(section: Section, runs: list[Run], run: Run) -> None:
    settings = ("policy", "model", "mends", "fleet", "lookahead", "km_cost")
    latest = {tuple(one[key] for key in settings): one["run"] for one in reversed(runs)}
    rows = f"dispatch_runs WHERE run IN (SELECT unnest({literal(sorted(latest.values()))}))"
    day = f"taxiduck dispatch --day {run['day']}"
    section.add(
        "wait-km",
        "Wait against empty distance",
        "scatter",
        f"""
        SELECT empty_km_per_taxi, mean_wait_min AS mean_wait_in_minutes, {_SERIES} AS series
        FROM {rows} AND fleet = {run["fleet"]} ORDER BY run
        """,
        f"Each run with {run['fleet']:,} taxis. Down and to the left is better.",
    )
    section.add(
        "wait-fleet",
        "Wait against fleet",
        "line",
        f"""
        SELECT fleet AS taxis, mean_wait_min AS mean_wait_in_minutes, {_SERIES} AS series
        FROM {rows}
        QUALIFY count(*) OVER (PARTITION BY series, lookahead, km_cost) > 1
            AND row_number() OVER (PARTITION BY series, fleet ORDER BY run) = 1
        ORDER BY series, fleet
        """,
        f"The floor, the most taxis in use at once if nobody waited, is {run['fleet_floor']:,}.",
        f"Only one fleet was tried. Run `{day} --target-wait 4`, or repeat `--fleet`.",
    )
    section.add(
        "wait-lookahead",
        "Wait against lookahead",
        "line",
        f"""
        SELECT lookahead AS minutes_ahead, mean_wait_min AS mean_wait_in_minutes,
            concat_ws(', ', policy, 'corrected: ' || mends, fleet || ' taxis') AS series
        FROM {rows} AND lookahead IS NOT NULL AND model IS DISTINCT FROM 'oracle'
        QUALIFY count(DISTINCT lookahead) OVER (PARTITION BY series) > 1
            AND row_number() OVER (PARTITION BY series, lookahead ORDER BY run DESC) = 1
        ORDER BY series, lookahead
        """,
        empty=f"Only one lookahead was tried. Run `{day} --lookahead 5 --lookahead 10 --lookahead 15`.",
    )
    prices = literal([run["cost_per_km"] or 0.0, run["cost_per_hour"] or 0.0])
    same_costs = f"[coalesce(cost_per_km, 0), coalesce(cost_per_hour, 0)] = {prices}"
    money = "" if run["profit"] is None else f", overtime_hours, if({same_costs}, profit, NULL) AS profit"
    section.add(
        "runs",
        "Runs",
        "table",
        f"""
        SELECT run, {_SERIES} AS policy, fleet, mean_wait_min AS mean_wait, p95_wait_min AS p95_wait,
            empty_km_per_taxi AS empty_km, lost, utilisation{money}
        FROM {rows} OR run = (
            SELECT max(run) FROM dispatch_runs
            WHERE policy = 'as-driven' AND day = '{run["day"]}' AND demand_factor = {run["demand_factor"] or 1}
        )
        ORDER BY fleet <> {run["fleet"]}, fleet, run LIMIT 12
        """,
        "Waits are in minutes. "
        + "Overtime is not costed, and a run with other costs shows no profit. " * bool(money)
        + "The view `dispatch_runs` has every run.",
        wide=True,
    )
