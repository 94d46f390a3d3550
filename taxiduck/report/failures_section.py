"""The report's part on where and when the forecast misses by more than chance allows."""

from taxiduck.listing import counted
from taxiduck.models import HISTORICAL_AVERAGE
from taxiduck.report.forecast_sections import Evaluation
from taxiduck.report.parts import Finding, Record, Result, Section
from taxiduck.workspace import Session, literal

_QUESTION = "Where and when does the forecast fail?"
_FEWEST_PICKUPS = 20


def failures_section(session: Session, evaluation: Evaluation | None) -> Section:
    section = Section("failures", "Where it fails", session, "taxiduck evaluate")
    if evaluation is None:
        return section
    failures = section.add(
        "beyond-chance",
        "Misses beyond chance",
        "table",
        f"""
        SELECT area, area_day, coalesce(place, 'The whole city') AS place,
            fault AS the_forecast_was,
            coalesce(
                strftime(worst_slot, 'at worst on %a %-d %b at %H:%M'), strftime(day, 'on %a %-d %b'),
                format('in the hours from {{:02d}}:00', hour), 'over the whole period'
            ) AS time,
            forecast, actual, nullif(concat_ws('; ', event, holiday), '') AS also_that_day
        FROM (
            SELECT *, coalesce(day, worst_slot::DATE) AS area_day
            FROM staging.forecast_failures({literal(evaluation.model)}, {evaluation.horizon})
        )
        LEFT JOIN staging.places USING (area)
        LEFT JOIN (SELECT area, day AS area_day, event FROM staging.daily_events) USING (area, area_day)
        LEFT JOIN (SELECT day AS area_day, name AS holiday FROM staging.public_holidays()) USING (area_day)
        QUALIFY row_number() OVER (PARTITION BY area ORDER BY evidence DESC, fault, day, hour) <= if(area IS NULL, 3, 1)
        ORDER BY evidence DESC, area, day, hour
        """,
        "The surest first, with one row for an area and up to three for the city. Erratic means wide misses from slot "
        "to slot, even if the total is right. An event or holiday need not be the cause. "
        "Choose an area to see its series.",
        wide=True,
        opens=True,
    )
    section.intro = (
        "Busy places always have the largest errors, so a failure here is a miss that chance cannot explain. Chance is "
        "the noise of counting, plus a share of demand that is the same for all areas. Every area, day and hour is "
        "tested, and the bar rises with their number: noise alone would name anything in under one report in twenty."
    ) + f" {evaluation.model} has no such miss." * (not failures.rows)
    section.finding = _finding(session, evaluation, failures)
    section.add(
        "error-map",
        "Errors against the noise of counting",
        "areas",
        f"""
        SELECT area, round(n * poisson_floor ^ 2)::BIGINT AS pickups,
            if(pickups >= {_FEWEST_PICKUPS}, rmse / poisson_floor, NULL) AS times_the_noise_floor
        FROM scores_by_area WHERE {evaluation.own} AND n > 0
        """,
        "RMSE over that of a forecaster who knew every true rate. At 1, nothing is left to gain. This is not a test: "
        "few pickups make it noisy.",
        wide=True,
        fewest=_FEWEST_PICKUPS,
        decimals=2,
        cuts={"times_the_noise_floor": [1.1, 1.25, 1.5, 2, 3]},
    )
    if evaluation.model != HISTORICAL_AVERAGE:
        _average_wins(section, evaluation)
    return section


def _finding(session: Session, evaluation: Evaluation, failures: Result) -> Finding:
    caveat = "That allows for how busy each area is, and for looking at every area, day and hour."
    if not failures.rows:
        text = "No area, day or hour was missed by more than chance allows."
        caveat += " A small fault in a quiet area can hide in that noise."
        return Finding("failure", _QUESTION, text, "Nowhere", "beyond chance", caveat, results=(failures,))
    areas = [record for record in failures.records if record["area"] is not None]
    city = [record for record in failures.records if record["area"] is None]
    figure, unit = "Citywide", "on some days or hours, but in no single area"
    if areas:
        scored = session.value(f"SELECT count(*) FROM scores_by_area WHERE {evaluation.own} AND n > 0")
        figure, unit = f"{len(areas):,} of {scored:,}", "areas had a miss beyond chance"
    text = " ".join(map(_in_words, [*areas[:1], *city, *areas[1:]][:2]))
    return Finding("failure", _QUESTION, text, figure, unit, caveat, results=(failures,))


def _in_words(failure: Record) -> str:
    fault, forecast = failure["the_forecast_was"], failure["forecast"]
    counts = f"{counted(failure['actual'], 'pickup')} against {forecast:,.{int(forecast < 10)}f} forecast"
    fault = "far off now and then," if fault == "erratic" else fault
    also = f" Also that day: {failure['also_that_day']}." if failure["also_that_day"] else ""
    return f"{failure['place']}: {fault} {failure['time']} ({counts}).{also}"


def _average_wins(section: Section, evaluation: Evaluation) -> None:
    section.add(
        "average-wins",
        "Areas where the five-week average wins",
        "table",
        f"""
        WITH days AS (
            SELECT area, sum(actual) AS pickups, count(*) AS n,
                sum((actual - own.forecast) ^ 2) AS own_error, sum((actual - average.forecast) ^ 2) AS average_error
            FROM (FROM backtests WHERE {evaluation.own}) AS own
            JOIN (FROM backtests WHERE model = '{HISTORICAL_AVERAGE}') AS average
                USING (evaluation, horizon, area, slot, actual)
            GROUP BY area, slot::DATE
        )
        SELECT area, place, sum(pickups)::BIGINT AS pickups, sqrt(sum(own_error) / sum(n)) AS rmse,
            sqrt(sum(average_error) / sum(n)) AS rmse_of_the_average,
            count_if(average_error < own_error) || ' of ' || count(*) AS days_the_average_won
        FROM days LEFT JOIN staging.places USING (area) GROUP BY area, place
        HAVING sum(pickups) >= {_FEWEST_PICKUPS} AND rmse > rmse_of_the_average
        ORDER BY rmse_of_the_average / rmse, area
        """,
        f"Its widest lead over {evaluation.model} first, among areas with {_FEWEST_PICKUPS} pickups or more. "
        "A lead won on only about half of the days is probably chance.",
        f"It wins in no area that had {_FEWEST_PICKUPS} pickups or more.",
        wide=True,
        opens=True,
    )
