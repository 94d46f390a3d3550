"""What dispatch would gain over the best simple rule, in riders and in money."""

import shlex
from datetime import timedelta

from taxiduck.dispatch.comparison import SIMPLE_RULES, comparison_query, is_weak
from taxiduck.dispatch.options import names_plan
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.listing import counted
from taxiduck.report.current import current_plan
from taxiduck.report.parts import Finding, Record, Result
from taxiduck.report.wording import interval_in_words
from taxiduck.workspace import Session, literal
from taxiduck.workspace.fleet_settings import PLAN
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
        text = "Only simple rules have been replayed. Replay optimised dispatch too, to see what it gains."
        return Finding("gain", _QUESTION, text, command=week)
    if not result.rows or is_weak(row := result.records[0]):
        text = "No policy has been compared yet with the simple rules that move idle taxis towards demand."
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
    text = f"With {_fleet(session, run, row)}, {_against_the_rule(row)}"
    text += "".join(_money(one) for one in money.records if abs(one["difference"]) >= 1)
    command = week if row["days"] < _WEEK and ".." in week else ""
    figure, unit = "No", "gain to be had over the best simple rule"
    if row["rule_value"] > 0:
        change = row["difference"] / row["rule_value"]
        if row["measure"] == "lost_share":
            words = f"{'more' if change > 0 else 'fewer'} riders lost"
        else:
            words = f"{'more' if change > 0 else 'less'} avoidable waiting and empty driving"
        figure, unit = f"{abs(change):.0%}", f"{words} than the best simple rule"
    return Finding("gain", _QUESTION, text, figure, unit, _caveat(session, run, row), command, (result, money))


def _fleet(session: Session, run: Record, row: Record) -> str:
    """The plan's answer stands beside this one, and is seldom for the same fleet."""
    plan = current_plan(session)
    if run["shifts"] == f"{PLAN}@{plan}":
        return "the plan's drivers"
    hours = session.value(f"SELECT avg(driver_hours) FROM dispatch_runs WHERE run IN {literal(row['runs'])}")
    size = f"{hours:,.0f} driver hours a day" if hours and not row["fleet"] else counted(run["fleet"], "taxi")
    return size + " (not the plan's fleet)" * (plan is not None)


def _against_the_rule(row: Record) -> str:
    policy = "optimised dispatch" if row["policy"] == "mpc" else f"the policy “{row['policy']}”"
    if row["measure"] == "lost_share":
        return f"{policy} loses {row['value']:.1%} of riders, against {row['rule_value']:.1%}."
    return f"those come to {row['value']:.2f} minutes a ride under {policy}, against {row['rule_value']:.2f}."


def _money(row: Record) -> str:
    what = "Profit is" if row["measure"] == "profit" else "Takings are"
    way = "higher" if row["difference"] > 0 else "lower"
    text = f" {what} {abs(row['difference']):,.0f} a day {way}, in the fares' currency"
    return text + ", which may be chance" * (row["low"] is None or row["low"] <= 0 <= row["high"]) + "."


def _caveat(session: Session, run: Record, row: Record) -> str:
    days = counted(row["days"], "synthetic day" if row["is_synthetic"] else "day")
    text = f"Simulated over {days}, and not tried on the road."
    if row["low"] is not None and row["rule_value"] > 0:
        text += " " + interval_in_words(row["low"] / row["rule_value"], row["high"] / row["rule_value"])
    if row["difference"] < 0 and not _was_tuned(session, row):
        text += " The rules are not tuned for this city, which flatters the gain."
    text += moves_caveat(session, run, cost=" In a dense city that can undo the gain.")
    if run["fleet"] < run["fleet_floor"]:
        text += f" This fleet is too small: the peak of {run['day']} keeps {run['fleet_floor']:,} taxis busy."
    return text + " Days differ, so replay a week before you rely on it." * (row["days"] < _WEEK)


def _was_tuned(session: Session, row: Record) -> bool:
    """Whether the best rule was the best of several settings of it, on every day."""
    days = f"SELECT day, fleet FROM dispatch_runs WHERE run IN {literal(row['rule_runs'])}"
    settings = f"""
        SELECT count(DISTINCT (lookahead, max_move_minutes)) AS tried FROM dispatch_runs
        SEMI JOIN ({days}) USING (day, fleet) WHERE policy = {literal(row["rule"])} GROUP BY day
    """
    return bool(session.value(f"SELECT min(tried) > 1 FROM ({settings})"))


def moves_caveat(session: Session, simulated: Record, cost: str = "") -> str:
    """A run or a plan has every move of its policy, and live advice by default only those that pay their driver."""
    if simulated["policy"] == "nearest":  # which sends no taxi towards demand
        return ""
    drivers = "drivers" if simulated["compliance"] in (None, 1) else f"{simulated['compliance']:.0%} of drivers"
    text = f" It needs {drivers} to make every move"
    if read_settings(session.root).fleet.only_moves_that_pay:
        return f"{text}, but live advice skips those that cost them time.{cost}"
    return f"{text}."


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
