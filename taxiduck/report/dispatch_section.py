"""The report's part on dispatch: policies that were replayed under the same conditions, and whom they serve badly."""

from taxiduck.dispatch.comparison import SIMPLE_RULES, comparison_query, verdict
from taxiduck.dispatch.scenario import SYNTHETIC
from taxiduck.report.dispatch_finding import dispatch_finding
from taxiduck.report.dispatch_sweeps import add_sweeps
from taxiduck.report.parts import Record, Result, Section
from taxiduck.report.waits_section import FEWEST_RIDERS, WAIT_CUTS
from taxiduck.report.wording import day_in_words
from taxiduck.workspace import Session, literal

_SETTING = (
    *("day", "travel", "pickup_minutes", "pickup_km", "seed", "requests"),
    *("shifts", "shifts_and_tariff", "patience_min", "patience_spread", "compliance"),
)
_LABEL = """concat_ws(
                ', ', policy, model, 'corrected: ' || mends,
                if(count(*) OVER (PARTITION BY policy, model, mends, measure) > 1, 'as in run ' || runs[-1], NULL)
            )"""
"""Of a row of dispatch_comparison. Its last run tells apart policies that differ only in a setting."""
_MOST_AREA_ROWS = 100_000  # runs times areas, which keeps a large city's report small


def comparable_runs(session: Session) -> list[Record]:
    """Those like the latest run of a policy other than the simple rules, or else like the latest of all."""
    query = """
        FROM dispatch_runs JOIN (SELECT run, shifts_and_tariff FROM stored.dispatch_runs) USING (run)
        WHERE policy <> 'as-driven' ORDER BY run DESC
    """
    runs = Result.of(session, query).records
    latest = min(runs, key=lambda run: run["policy"] in SIMPLE_RULES, default={})
    return [run for run in runs if all(run[key] == latest[key] for key in _SETTING)]


def _featured(runs: list[Record]) -> Record:
    """A run that a fleet could really follow, at best mpc's, and with a fleet that a simple rule had too."""
    fleets = {run["fleet"] for run in runs if run["policy"] in SIMPLE_RULES}

    def merit(run: Record) -> tuple[bool, ...]:
        is_rule = run["policy"] in SIMPLE_RULES
        return run["model"] != "oracle", not is_rule, run["fleet"] in fleets, run["policy"] == "mpc"

    return max(runs, key=merit)


def _best_rule(session: Session, runs: list[Record], run: Record) -> Record | None:
    found = session.value(f"SELECT rule_runs FROM ({comparison_query([run['run']])})") or []
    return next((one for one in runs if one["run"] in found), None)


def dispatch_section(session: Session, runs: list[Record]) -> Section:
    section = Section("dispatch", "Dispatch", session, "taxiduck dispatch")
    run = _featured(runs) if runs else None
    section.finding = dispatch_finding(session, run)
    if run:
        section.intro = _conditions(run)
        alike = literal([one["run"] for one in runs if one["fleet"] == run["fleet"]])
        section.points = [verdict(row) for row in Result.of(session, comparison_query([run["run"]])).records]
        _against_the_rules(section, run, alike)
        _by_area(section, run, alike)
        _through_the_day(section, run, _best_rule(session, runs, run))
        add_sweeps(section, runs, run)
    return section


def _conditions(run: Record) -> str:
    taxis = "work in shifts" if run["shifts"] else "work all day"
    riders = f"leave after about {run['patience_min']:g} minutes" if run["patience_min"] else "never leave"
    text = (
        f"Replays with {run['travel']} travel. These taxis {taxis}, and their riders {riders}. "
        "Trip files hold only the demand that was met, so compare policies with each other."
    )
    text += " Optimised dispatch is the policy `mpc`." * (run["policy"] == "mpc")
    text += " Live advice gives every move, as a replay does, only with `only_moves_that_pay = false` under `[fleet]`."
    if run["compliance"] not in (None, 1):
        text += f" {run['compliance']:.0%} of the drivers follow advice."
    if run["demand_factor"] not in (None, 1):
        text += f" The requests are resampled to {run['demand_factor']:g} times the real ones."
    if run["request_times"] == SYNTHETIC:
        text += " These days were after the data, so their requests are synthetic, drawn from the forecast."
    elif run["request_times"] != "recorded":
        text += " The data has only flows, so request times within each slot are drawn at random."
    return text


def _against_the_rules(section: Section, run: Record, alike: str) -> None:
    prices = literal([run["cost_per_km"] or 0.0, run["cost_per_hour"] or 0.0])
    section.add(
        "riders-and-money",
        "Riders and money, on an average day",
        "table",
        f"""
        SELECT label AS policy, count(*) AS days, round(avg(requests))::BIGINT AS riders,
            round(avg(lost))::BIGINT AS lost, 100 * avg(1 - served_share) AS mean_of_daily_shares_lost_pct,
            avg(mean_wait_min) AS mean_wait_min, avg(revenue) AS fares, avg(coalesce(lost_fares, 0)) AS fares_lost,
            if(bool_and([coalesce(cost_per_km, 0), coalesce(cost_per_hour, 0)] = {prices}), avg(cost), NULL) AS costs,
            avg(revenue) - costs AS profit
        FROM (
            SELECT {_LABEL} AS label, runs, unnest(runs) AS run
            FROM dispatch_comparison WHERE is_headline AND list_has_any(runs, {alike})
        )
        JOIN dispatch_runs USING (run)
        LEFT JOIN (
            SELECT run, sum(fare) AS lost_fares FROM dispatch_requests WHERE status = 'lost' GROUP BY run
        ) USING (run)
        GROUP BY label, runs ORDER BY mean_of_daily_shares_lost_pct, mean_wait_min
        """,
        "Each day counts equally in the share lost, so it can differ a little from lost divided by riders. Waits are "
        "those of the riders served, so losing riders shortens them. Money is in the fares' currency. "
        + "For costs and profit, set `cost_per_hour` and `cost_per_km` under `[fleet]` in taxiduck.toml, and replay."
        * (run["cost"] is None),
        wide=True,
    )
    section.add(
        "comparison",
        "Each policy against the best simple rule",
        "interval",
        f"""
        SELECT {_LABEL} AS series,
            scale * difference AS difference, scale * low AS low, scale * high AS high,
            'against ' || rule || ', ' || days || if(days = 1, ' day', ' days') AS detail, choice
        FROM dispatch_comparison JOIN (VALUES
            ('lost_share', 100, 'Riders lost in 100'), ('avoidable_cost_min', 1, 'Avoidable cost, in minutes a ride'),
            ('mean_wait_min', 1, 'Mean wait, in minutes'), ('empty_km_per_taxi', 1, 'Empty km for each taxi'),
            ('revenue', 1, 'Fares a day'), ('profit', 1, 'Profit a day')
        ) AS measures (measure, scale, choice) USING (measure)
        WHERE NOT is_best_rule AND list_has_any(runs, {alike})
        ORDER BY is_headline DESC, choice, difference
        """,
        "Paired day by day, against the simple rule that is best by the measure chosen. The line is the 95% interval: "
        "if it crosses zero, chance may explain the difference. One day gives none. Avoidable cost is the wait, plus "
        "0.7 minutes for each empty km, less what no policy avoids.",
        wide=True,
        of="policy",
        choose="Measure",
    )


def _by_area(section: Section, run: Record, alike: str) -> None:
    most_runs = max(_MOST_AREA_ROWS // max(section.session.value("SELECT count(*) FROM areas"), 1), 4)
    is_whole = section.session.value("SELECT count(*) FROM dispatch_runs") <= most_runs
    section.add(
        "wait-areas",
        "Who is served badly",
        "areas",
        f"""
        WITH choices AS (
            SELECT concat_ws(', ', {_LABEL}, days || ' days together') AS choice, runs
            FROM dispatch_comparison WHERE is_headline AND days > 1 AND list_has_any(runs, {alike})
            UNION ALL (
                SELECT format('{{}}, {{}}, {{}} taxis (run {{}})', day, concat_ws(', ', policy, model), fleet, run),
                    [run]
                FROM dispatch_runs ORDER BY run = {run["run"]} DESC, run DESC LIMIT {most_runs}
            )
        )
        SELECT area, sum(requests)::BIGINT AS riders,
            if(sum(requests - lost) >= {FEWEST_RIDERS}, weighted_avg(mean_wait_min, requests - lost), NULL)
                AS mean_wait_min,
            if(riders >= {FEWEST_RIDERS}, 100 * sum(lost) / riders, NULL) AS riders_lost_pct, choice
        FROM (SELECT *, unnest(runs) AS run FROM choices) JOIN dispatch_waits_by_area USING (run)
        GROUP BY choice, runs, area
        ORDER BY len(runs) DESC, list_contains(runs, {run["run"]}) DESC, runs DESC, area
        """,
        "By the area of the pickup, the worst first." + f" Only the latest {most_runs} runs are here." * (not is_whole),
        wide=True,
        choose="Run",
        fewest=FEWEST_RIDERS,
        first="riders_lost_pct" if run["patience_min"] else "mean_wait_min",
        cuts={"mean_wait_min": WAIT_CUTS, "riders_lost_pct": [2, 5, 10, 20, 40]},
    )


def _through_the_day(section: Section, run: Record, rule: Record | None) -> None:
    day = day_in_words(run["day"])
    section.add(
        "activity",
        "Taxis at work through the day",
        "stack",
        f"""
        SELECT minute AS time, taxis, replace(series, '_', ' a ') AS series FROM (
            UNPIVOT (FROM dispatch_activity WHERE run = {run["run"]} AND minute(minute) % 5 = 0)
            ON occupied, to_rider, rebalancing INTO NAME series VALUE taxis
        ) ORDER BY series, minute
        """,
        f"{run['policy']} with {run['fleet']:,} taxis on {day}. The rest stand idle or are off duty.",
    )
    section.add(
        "wait-by-hour",
        "Waits through the day",
        "line",
        f"""
        SELECT hour, waits.mean_wait_min, policy AS series
        FROM dispatch_waits_by_hour AS waits JOIN dispatch_runs USING (run)
        WHERE run IN {literal([one["run"] for one in (rule, run) if one])} ORDER BY run, hour
        """,
        f"Of the riders served on {day}.",
        of="policy",
    )
