"""The report's part on dispatch. It shows the runs that can be compared with the latest: same day, same travel."""

from typing import Any

from taxiduck.report.parts import Finding, Result, Section
from taxiduck.workspace import Session, literal

_SETTING = ("day", "travel", "pickup_minutes", "pickup_km", "seed", "requests")
_SERIES = "concat_ws(', ', policy, model, 'corrected: ' || mends)"

Run = dict[str, Any]


def comparable_runs(session: Session) -> list[Run]:
    runs = Result.of(session, "FROM dispatch_runs ORDER BY run DESC").records
    return [run for run in runs if all(run[key] == runs[0][key] for key in _SETTING)]


def _featured(runs: list[Run]) -> tuple[Run, Run | None]:
    """A run that a fleet could really follow, at best mpc's, and `nearest` with the same fleet."""
    nearest = {run["fleet"]: run for run in reversed(runs) if run["policy"] == "nearest"}

    def merit(run: Run) -> tuple[bool, ...]:
        return run["model"] != "oracle", run["policy"] != "nearest", run["fleet"] in nearest, run["policy"] == "mpc"

    best = max(runs, key=merit)
    return best, None if best["policy"] == "nearest" else nearest.get(best["fleet"])


def dispatch_finding(session: Session, runs: list[Run]) -> Finding:
    question = "What would dispatch gain?"
    if not runs:
        return Finding("gain", question, "No day has been replayed yet.", command="taxiduck dispatch")
    run, nearest = _featured(runs)
    if nearest is None:
        command = f"taxiduck dispatch --day {run['day']} --fleet {run['fleet']}"
        return Finding(
            "gain", question, "No policy has been compared with sending the nearest taxi on that day.", command=command
        )
    result = Result.of(
        session,
        f"""
        SELECT own.mean_wait_min, nearest.mean_wait_min AS nearest_wait_min,
            1 - own.mean_wait_min / nearest.mean_wait_min AS gain,
            own.empty_km_per_taxi, nearest.empty_km_per_taxi AS nearest_empty_km, own.day, own.fleet, own.requests,
            own.fleet_floor
        FROM dispatch_runs AS own, dispatch_runs AS nearest
        WHERE own.run = {run["run"]} AND nearest.run = {nearest["run"]}
        """,
    )
    wait, nearest_wait, gain, km, nearest_km, day, fleet, requests, floor = result.rows[0]
    text = (
        f"In a replay of {day}, with {requests:,} riders and {fleet:,} taxis, {run['policy']} "
        f"{'cuts' if gain >= 0 else 'raises'} the mean wait from {nearest_wait:.1f} to {wait:.1f} minutes. "
        f"A taxi drives {km:.0f} km empty, against {nearest_km:.0f}."
    )
    if fleet < floor:
        text += f" This fleet is too small: the peak keeps {floor:,} taxis busy, so queues build under any policy."
    unit = f"{'shorter' if gain >= 0 else 'longer'} waits than sending the nearest taxi"
    return Finding("gain", question, text, f"{abs(gain):.0%}", unit, results=(result,))


def dispatch_section(session: Session, runs: list[Run]) -> Section:
    section = Section("dispatch", "Dispatch", session, "taxiduck dispatch")
    if not runs:
        return section
    run, nearest = _featured(runs)
    section.intro = (
        f"Replays of {run['day']}, with {run['travel']} travel. Trip files hold only the demand that was met, and "
        "these taxis work all day, so compare policies with each other, not with real waits."
    )
    if run["request_times"] != "recorded":
        section.intro += " The data has only flows, so request times within each slot are drawn at random."
    pair = [one["run"] for one in (nearest, run) if one]
    chosen, label = f"run IN ({', '.join(map(str, pair))})", f"{run['policy']} with {run['fleet']:,} taxis"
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
    for one in filter(None, (nearest, run)):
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
    section.add(
        "runs",
        "Runs",
        "table",
        f"""
        SELECT run, {_SERIES} AS policy, fleet, mean_wait_min AS mean_wait, p95_wait_min AS p95_wait,
            empty_km_per_taxi AS empty_km
        FROM {rows} ORDER BY fleet <> {run["fleet"]}, fleet, run LIMIT 12
        """,
        "Waits are in minutes. The view `dispatch_runs` has every run.",
        wide=True,
    )
