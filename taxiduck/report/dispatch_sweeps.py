"""One day's runs side by side, as the policy, the fleet and the lookahead vary."""

from taxiduck.report.parts import Record, Section
from taxiduck.report.wording import day_in_words
from taxiduck.workspace import literal

_SERIES = "concat_ws(', ', policy, model, 'corrected: ' || mends)"


def add_sweeps(section: Section, runs: list[Record], run: Record) -> None:
    settings = ("policy", "model", "mends", "fleet", "lookahead", "km_cost")
    latest = {tuple(one[key] for key in settings): one["run"] for one in reversed(runs)}
    rows = f"dispatch_runs WHERE run IN (SELECT unnest({literal(sorted(latest.values()))}))"
    day = f"taxiduck dispatch --day {run['day']}"
    section.add(
        "wait-km",
        "Wait against empty distance",
        "scatter",
        f"""
        SELECT empty_km_per_taxi, mean_wait_min, {_SERIES} AS series
        FROM {rows} AND fleet = {run["fleet"]} ORDER BY run
        """,
        f"Each run with {run['fleet']:,} taxis. Down and to the left is better.",
        of="policy",
    )
    section.add(
        "wait-fleet",
        "Wait against fleet",
        "line",
        f"""
        SELECT fleet AS taxis, mean_wait_min, {_SERIES} AS series
        FROM {rows}
        QUALIFY count(*) OVER (PARTITION BY series, lookahead, km_cost) > 1
            AND row_number() OVER (PARTITION BY series, fleet ORDER BY run) = 1
        ORDER BY series, fleet
        """,
        f"The floor, the most taxis in use at once if nobody waited, is {run['fleet_floor']:,}.",
        f"Only one fleet was tried. Run `{day} --target-wait 4`, or repeat `--fleet`.",
        of="policy",
    )
    section.add(
        "wait-lookahead",
        "Wait against lookahead",
        "line",
        f"""
        SELECT lookahead AS minutes_ahead, mean_wait_min,
            concat_ws(', ', policy, 'corrected: ' || mends, fleet || ' taxis') AS series
        FROM {rows} AND lookahead IS NOT NULL AND model IS DISTINCT FROM 'oracle'
        QUALIFY count(DISTINCT lookahead) OVER (PARTITION BY series) > 1
            AND row_number() OVER (PARTITION BY series, lookahead ORDER BY run DESC) = 1
        ORDER BY series, lookahead
        """,
        empty=f"Only one lookahead was tried. Run `{day} --lookahead 5 --lookahead 10 --lookahead 15`.",
        of="policy",
    )
    prices = literal([run["cost_per_km"] or 0.0, run["cost_per_hour"] or 0.0])
    same_costs = f"[coalesce(cost_per_km, 0), coalesce(cost_per_hour, 0)] = {prices}"
    # Settings are shown where they tell one policy's runs apart.
    varied = "".join(
        f", {setting}"
        for setting in ("lookahead", "km_cost")
        if len({(one["policy"], one[setting]) for one in runs}) > len({one["policy"] for one in runs})
    )
    money = "" if run["profit"] is None else f", overtime_hours, if({same_costs}, profit, NULL) AS profit"
    section.add(
        "runs",
        f"The runs of {day_in_words(run['day'])}",
        "table",
        f"""
        SELECT run, {_SERIES} AS policy{varied}, fleet, mean_wait_min, p95_wait_min, empty_km_per_taxi,
            lost AS riders_lost, 100 * utilisation AS occupied_pct{money}
        FROM {rows} OR run = (
            SELECT max(run) FROM dispatch_runs
            WHERE policy = 'as-driven' AND day = '{run["day"]}' AND demand_factor = {run["demand_factor"] or 1}
        )
        ORDER BY fleet <> {run["fleet"]}, fleet, run LIMIT 12
        """,
        "Overtime is not costed, and a run with other costs shows no profit. " * bool(money)
        + "The view `dispatch_runs` has every run.",
        wide=True,
    )
