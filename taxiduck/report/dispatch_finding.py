"""What dispatch would gain over the best simple rule, in riders and in money."""

import shlex
from datetime import timedelta

from taxiduck.dispatch.comparison import SIMPLE_RULES, comparison_query, is_weak
from taxiduck.dispatch.options import names_plan
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.listing import counted
from taxiduck.report.parts import Finding, Record, Result
from taxiduck.report.wording import interval_in_words
from taxiduck.workspace import Session
from taxiduck.workspace.frames import frame_name
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.times import format_duration

_QUESTION = "What would dispatch gain?"
_WEEK = 7


def dispatch_finding(session: Session, run: Record | None) -> Finding:
    if run is None:
        return Finding("gain", _QUESTION, "No day has been replayed yet.", command="taxiduck dispatch")
    result, week = Result.of(session, comparison_query([run["run"]])), _week_command(session, run)
    if run["policy"] in SIMPLE_RULES:
        text = "Only simple rules have been replayed. Replay mpc too, to see what it gains over the best of them."
        return Finding("gain", _QUESTION, text, command=week)
    if not result.rows or is_weak(row := result.records[0]):
        text = "No policy has been compared yet with the simple rules that reposition taxis, refill and reactive."
        return Finding("gain", _QUESTION, text, command=week)
    money = Result.of(
        session,
        f"""
        SELECT measure, rule, difference, low, high FROM dispatch_comparison
        WHERE measure IN ('profit', 'revenue') AND list_contains(runs, {run["run"]}) AND days = {row["days"]}
        ORDER BY measure LIMIT 1
        """,
    )
    # Where nobody is lost, every policy takes the same fares.
    text = _against_the_rule(row) + "".join(_money(one) for one in money.records if abs(one["difference"]) >= 1)
    command = week if row["days"] < _WEEK and ".." in week else ""
    figure, unit = "No", "gain to be had over the best simple rule"
    if row["rule_value"] > 0:
        change = row["difference"] / row["rule_value"]
        if row["measure"] == "lost_share":
            words = f"{'more' if change > 0 else 'fewer'} riders lost"
        else:
            words = f"{'more' if change > 0 else 'less'} avoidable waiting and empty driving"
        figure, unit = f"{abs(change):.0%}", f"{words} than the best simple rule"
    return Finding("gain", _QUESTION, text, figure, unit, _caveat(run, row), command, (result, money))


def _against_the_rule(row: Record) -> str:
    if row["measure"] == "lost_share":
        figures = f"loses {row['value']:.1%} of its riders, against {row['rule_value']:.1%}"
    else:
        figures = f"has an avoidable cost of {row['value']:.2f} minutes a ride, against {row['rule_value']:.2f}"
    fleet = f" with {row['fleet']:,} taxis" if row["fleet"] else ""
    return f"{row['policy']}{fleet} {figures} for the best simple rule, {row['rule']}."


def _money(row: Record) -> str:
    what = "Profit is" if row["measure"] == "profit" else "Fares are"
    text = (
        f" {what} {abs(row['difference']):,.0f} a day {'above' if row['difference'] > 0 else 'below'} {row['rule']}'s"
    )
    return text + ", which may be chance" * (row["low"] is None or row["low"] <= 0 <= row["high"]) + "."


def _caveat(run: Record, row: Record) -> str:
    days = counted(row["days"], "synthetic day" if row["is_synthetic"] else "day")
    text = f"Simulated over {days}, and not tried on the road."
    if row["low"] is not None and row["rule_value"] > 0:
        text += " " + interval_in_words(row["low"] / row["rule_value"], row["high"] / row["rule_value"])
    text += compliance_in_words(run)
    if run["fleet"] < run["fleet_floor"]:
        text += f" This fleet is too small: the peak of {run['day']} keeps {run['fleet_floor']:,} taxis busy."
    return text + " Days differ, so replay a week before you rely on it." * (row["days"] < _WEEK)


def compliance_in_words(run: Record) -> str:
    return "" if run["compliance"] in (None, 1) else f" {run['compliance']:.0%} of the drivers follow advice."


def _week_command(session: Session, run: Record) -> str:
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
