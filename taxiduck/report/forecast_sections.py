"""The report's parts on forecasts: the latest evaluation, area by area and model by model, and the studies."""

from dataclasses import dataclass
from datetime import datetime

from taxiduck.models import BASELINES, HISTORICAL_AVERAGE, OBSERVED_WEATHER
from taxiduck.report.pages import readable
from taxiduck.report.parts import Finding, Result, Section
from taxiduck.workspace import Session, literal

_TRAIN = "taxiduck train && taxiduck evaluate"


@dataclass(frozen=True)
class Evaluation:
    """The latest one, and the model of it that the report is about: the best, baselines and hindsight aside."""

    number: int
    model: str
    horizon: int
    first_slot: datetime
    last_slot: datetime
    version: int | None

    @classmethod
    def latest(cls, session: Session) -> "Evaluation | None":
        rows = session.rows(f"""
            SELECT evaluation, model, horizon, first_slot, last_slot, version FROM scores
            WHERE n > 0 AND target = 'pickups' AND NOT ends_with(model, {literal(OBSERVED_WEATHER)})
            ORDER BY
                evaluation DESC, horizon, list_contains({literal(list(BASELINES))}, model),
                model <> {literal(HISTORICAL_AVERAGE)} AND list_contains({literal(list(BASELINES))}, model), rmse, model
            LIMIT 1
        """)
        return cls(*rows[0]) if rows else None

    @property
    def all_models(self) -> str:
        return f"evaluation = {self.number} AND horizon = {self.horizon}"

    @property
    def own(self) -> str:
        return f"model = {literal(self.model)} AND horizon = {self.horizon}"


def accuracy_finding(session: Session, evaluation: Evaluation | None) -> Finding:
    question = "How good is the forecast?"
    if evaluation is None:
        return Finding("accuracy", question, "No model has been scored yet.", command=_TRAIN)
    result = Result.of(
        session,
        f"""
        SELECT own.rmse, average.rmse AS average_rmse, 1 - own.rmse / average.rmse AS gain, own.coverage_80
        FROM (FROM scores WHERE {evaluation.own}) AS own
        LEFT JOIN (FROM scores WHERE model = '{HISTORICAL_AVERAGE}') AS average USING (evaluation, horizon)
        """,
    )
    rmse, average, gain, coverage = result.rows[0]
    period = f"{evaluation.first_slot:%Y-%m-%d} to {evaluation.last_slot:%Y-%m-%d}"
    if evaluation.model == HISTORICAL_AVERAGE or gain is None:
        text = f"From {period}, {evaluation.model} is off by {readable(rmse)} pickups in an area and slot (RMSE)."
        return Finding("accuracy", question, f"{text} No model is set against it.", command=_TRAIN, results=(result,))
    text = (
        f"From {period}, {evaluation.model} is typically off by {readable(rmse)} pickups in an area and slot (RMSE), "
        f"and the five-week average by {readable(average)}."
    )
    if coverage is not None:
        text += f" Its p10 to p90 band holds {coverage:.0%} of what happened."
    current = session.manifest.model_names.get(evaluation.model, evaluation.version)
    if evaluation.version not in (current, None):
        text += f" That was version {evaluation.version}. Version {current} serves now"
        is_scored = session.value(f"SELECT count(*) FROM scores WHERE version = {current}")
        text += "." if is_scored else ", and has not been scored."
    unit = f"{'less' if gain >= 0 else 'more'} error than the average"
    return Finding("accuracy", question, text, f"{abs(gain):.0%}", unit, results=(result,))


def failure_finding(session: Session, evaluation: Evaluation | None) -> Finding:
    question = "Where and when does it fail?"
    if evaluation is None:
        return Finding("failure", question, "That shows once a model is scored.", command="taxiduck evaluate")
    areas = Result.of(
        session,
        f"""
        SELECT coalesce(name, area || ' at ' || round(lat, 3) || ' ' || round(lon, 3), area) AS area,
            own.rmse, count(*) OVER () AS areas,
            count_if(own.rmse > average.rmse) OVER () AS worse_than_average
        FROM (FROM scores_by_area WHERE {evaluation.own} AND n > 0) AS own
        LEFT JOIN (FROM scores_by_area WHERE model = '{HISTORICAL_AVERAGE}') AS average
            USING (evaluation, horizon, area)
        LEFT JOIN areas USING (area)
        ORDER BY own.rmse DESC, area LIMIT 3
        """,
    )
    hours = Result.of(
        session, f"SELECT hour, rmse FROM scores_by_hour\nWHERE {evaluation.own} ORDER BY rmse DESC LIMIT 1"
    )
    days = Result.of(
        session,
        f"""
        SELECT slot::DATE AS day, rmse(actual, forecast) AS rmse FROM backtests
        WHERE {evaluation.own} GROUP BY day ORDER BY rmse DESC LIMIT 1
        """,
    )
    (hour, by_hour), (day, by_day), (*_, count, worse) = hours.rows[0], days.rows[0], areas.rows[0]
    worst = ", ".join(f"{name} ({readable(rmse)})" for name, rmse, *_ in areas.rows)
    text = f"The RMSE is largest in {worst}. The worst day was {day:%A %Y-%m-%d} ({readable(by_day)})."
    if evaluation.model != HISTORICAL_AVERAGE:
        text += f" The average does better in {worse or 0:,} of {count:,} areas."
    unit = f"is the hardest hour, with an RMSE of {readable(by_hour)}"
    return Finding("failure", question, text, f"{hour:02d}:00", unit, results=(areas, hours, days))


def forecast_section(session: Session, evaluation: Evaluation | None) -> Section:
    section = Section("forecast", "Forecast and actual", session, "taxiduck evaluate")
    if evaluation:
        steps = "one step" if evaluation.horizon == 1 else f"{evaluation.horizon} steps"
        section.intro = f"What {evaluation.model} would have forecast {steps} ahead, beside what happened."
        section.add(
            "explorer",
            "Area by area",
            "explorer",
            f"""
            SELECT area, avg(actual) AS actual, avg(forecast) AS forecast, avg(forecast - actual) AS error
            FROM backtests WHERE {evaluation.own} GROUP BY area
            """,
            "Pickups in a slot. Choose an area on a map, or by name, to see its series.",
            wide=True,
        )
        section.add(
            "city",
            "The whole city",
            "band",
            f"""
            SELECT slot, actual, forecast, p10, p90
            FROM backtest_totals WHERE {evaluation.own} ORDER BY slot
            """,
            wide=True,
        )
    if evaluation or session.manifest.tables.get("forecasts"):
        section.add(
            "coming",
            "The latest forecast, for the whole city",
            "band",
            """
            SELECT slot, forecast, p10, p90, model FROM forecast_totals WHERE target = 'pickups'
            QUALIFY rank() OVER (ORDER BY issued_at DESC, p90 IS NULL, length(service) DESC, service, model) = 1
            ORDER BY slot
            """,
            empty="None has been issued. Run `taxiduck forecast`.",
            wide=True,
        )
        section.add(
            "issued",
            "Forecasts that were issued, against what then happened",
            "table",
            """
            SELECT day, model, service, rmse AS "RMSE", average_rmse AS "the average's RMSE", bias, n AS "rows"
            FROM forecast_scores WHERE horizon = 1 AND target = 'pickups' ORDER BY day DESC, model, service LIMIT 7
            """,
            "One step ahead. A bias under zero means that forecasts ran low.",
            wide=True,
        )
    return section


def models_section(session: Session, evaluation: Evaluation | None) -> Section:
    section = Section("models", "Models compared", session, "taxiduck evaluate")
    if evaluation:
        section.intro = "The latest evaluation, in which every model is scored on the same rows. Lower is better."
        _compare(section, evaluation)
    if evaluation or session.manifest.tables.get("destination_backtests"):
        section.add(
            "destinations",
            "Destination models",
            "table",
            """
            SELECT model, weighted_avg(log_loss, trips) AS log_loss, 100 * weighted_avg(accuracy, trips) AS "% right",
                100 * weighted_avg(neighbour_accuracy, trips) AS "% right or next door"
            FROM destination_scores WHERE evaluation = (SELECT max(evaluation) FROM destination_scores)
            GROUP BY model ORDER BY log_loss
            """,
            empty="Run `taxiduck train destination-softmax && taxiduck evaluate destination-softmax`.",
        )
    return section


def _compare(section: Section, evaluation: Evaluation) -> None:
    rows = evaluation.all_models
    section.add(
        "scores",
        "Scores",
        "table",
        f"""
        SELECT model, rmse AS "RMSE", mae AS "MAE", smape AS "sMAPE", smape_median AS "sMAPE of the median",
            100 * coverage_80 AS "% inside the band", poisson_floor AS noise_floor, n AS "rows"
        FROM scores WHERE {rows} ORDER BY rmse
        """,
        "The noise floor is the RMSE of a forecaster that knew each slot's true rate.",
        wide=True,
    )
    section.add(
        "by-horizon",
        "By horizon",
        "line",
        f"""
        SELECT horizon AS steps_ahead, rmse AS "RMSE", model AS series FROM scores
        WHERE evaluation = {evaluation.number} QUALIFY max(horizon) OVER () > 1 ORDER BY model, horizon
        """,
        empty="Only one step ahead was scored. Run `taxiduck evaluate --horizon 6`.",
    )
    section.add(
        "by-hour",
        "By hour of day",
        "line",
        f'SELECT hour, rmse AS "RMSE", model AS series\nFROM scores_by_hour WHERE {rows} ORDER BY model, hour',
    )
    section.add(
        "by-level",
        "By level of demand",
        "bar",
        f"""
        SELECT level || '+' AS pickups_in_the_slot, rmse AS "RMSE", model AS series
        FROM scores_by_level WHERE {rows} ORDER BY model, level
        """,
    )
    section.add(
        "calibration",
        "Calibration",
        "line",
        f"""
        SELECT avg(forecast) AS mean_forecast, avg(actual) AS mean_actual, model AS series
        FROM backtests WHERE {rows}
        GROUP BY model, floor(2 * log2(forecast + 1)) HAVING count(*) >= 10 ORDER BY model, mean_forecast
        """,
        "Slots grouped by their forecast. An unbiased model follows the diagonal.",
        diagonal=True,
    )
    section.add(
        "tails",
        "Outside the band",
        "table",
        f"""
        SELECT model, 100 * avg((actual < p10)::INTEGER) AS "% below p10",
            100 * avg((actual > p90)::INTEGER) AS "% above p90"
        FROM backtests WHERE {rows} AND p10 IS NOT NULL GROUP BY model ORDER BY model
        """,
        "Each should be at most 10. Small counts give less, since a band ends on whole numbers.",
    )


def studies_section(session: Session) -> Section:
    section = Section("studies", "Studies", session, "taxiduck study steps && taxiduck study factors")
    if not {"study_steps", "study_factors"} & set(session.manifest.tables):
        return section
    section.add(
        "study-steps",
        "Length of a step",
        "line",
        """
        SELECT step_minutes AS minutes_in_a_step, rmse AS "RMSE of the hour",
            forecaster || ', issued ' || issued AS series
        FROM study_steps WHERE step_minutes IS NOT NULL ORDER BY series, step_minutes
        """,
        empty="Run `taxiduck study steps`.",
    )
    section.add(
        "study-factors",
        "Choice of inputs",
        "bar",
        """
        SELECT DISTINCT coalesce(inputs, forecaster) AS inputs, rmse AS "RMSE", model AS series
        FROM study_factors ORDER BY series, "RMSE" DESC
        """,
        empty="Run `taxiduck study factors`.",
        horizontal=True,
    )
    return section
