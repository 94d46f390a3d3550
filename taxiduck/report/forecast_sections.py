"""The report's parts on forecasts: the latest evaluation, area by area and model by model."""

from dataclasses import dataclass
from datetime import datetime

from taxiduck.models import BASELINES, HISTORICAL_AVERAGE, OBSERVED_WEATHER
from taxiduck.report.pages import readable
from taxiduck.report.parts import Finding, Result, Section
from taxiduck.report.wording import days_in_words, interval_in_words
from taxiduck.workspace import Session, literal
from taxiduck.workspace.times import format_duration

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


def forecast_section(session: Session, evaluation: Evaluation | None) -> Section:
    section = Section("forecast", "Forecast and actual", session, "taxiduck evaluate")
    section.finding = _accuracy(session, evaluation)
    if evaluation:
        steps = "one step" if evaluation.horizon == 1 else f"{evaluation.horizon} steps"
        section.intro = (
            f"What {evaluation.model} would have forecast {steps} ahead, beside what happened. "
            "The error in the answer at the top is its RMSE. "
            "A band runs from p10 to p90, and should hold at least 8 counts in 10."
        )
        section.add(
            "explorer",
            "Area by area",
            "explorer",
            f"""
            SELECT area, avg(actual) AS actual, avg(forecast) AS forecast, avg(forecast - actual) AS error
            FROM backtests WHERE {evaluation.own} GROUP BY area
            """,
            "Pickups in a slot. Choose an area by name or on a map, and a day.",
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
            period="day",
            model=evaluation.model,
        )
    if session.value("SELECT (SELECT min(slot) FROM forecasts) <= max(slot) FROM slots"):
        section.add(
            "issued",
            "Forecasts that were issued, against what then happened",
            "table",
            """
            SELECT day, model, service, rmse, average_rmse AS rmse_of_the_average, bias, n AS forecasts
            FROM forecast_scores WHERE horizon = 1 AND target = 'pickups' ORDER BY day DESC, model, service LIMIT 7
            """,
            "One step ahead. A bias under zero means that forecasts ran low.",
            wide=True,
        )
    return section


def _accuracy(session: Session, evaluation: Evaluation | None) -> Finding:
    question = "How good is the forecast?"
    if evaluation is None:
        return Finding("accuracy", question, "No model has been scored yet.", command=_TRAIN)
    result = Result.of(
        session,
        f"""
        SELECT rmse, skill, low / average_rmse AS low, high / average_rmse AS high,
            1 - poisson_floor / average_rmse AS skill_of_a_perfect_forecast
        FROM (FROM scores WHERE {evaluation.own})
        LEFT JOIN (
            SELECT evaluation, horizon, rmse AS average_rmse FROM scores WHERE model = '{HISTORICAL_AVERAGE}'
        ) USING (evaluation, horizon)
        LEFT JOIN (FROM score_differences WHERE other = '{HISTORICAL_AVERAGE}') USING (evaluation, horizon, model)
        """,
    )
    rmse, skill, low, high, perfect = result.rows[0]
    period = days_in_words(evaluation.first_slot, evaluation.last_slot)
    if evaluation.model == HISTORICAL_AVERAGE or skill is None:
        name = "the five-week average" if evaluation.model == HISTORICAL_AVERAGE else "the forecast"
        text = f"For {period}, {name} was typically off by {readable(rmse)} pickups in an area and slot."
        return Finding("accuracy", question, f"{text} No model is set against it.", command=_TRAIN, results=(result,))
    ahead = format_duration(evaluation.horizon * session.layout.step)
    text = f"That is for forecasts made {ahead} ahead, for {period}."
    if perfect is not None and perfect > max(skill, 0):
        text += f" A perfect forecast would beat that average by about {perfect:.0%}: the rest is chance."
    caveat = f"{interval_in_words(low, high)} Other weeks may differ.{_version_scored(session, evaluation)}"
    unit = f"{'less' if skill >= 0 else 'more'} error than the five-week average"
    return Finding("accuracy", question, text, f"{abs(skill):.0%}", unit, caveat, results=(result,))


def _version_scored(session: Session, evaluation: Evaluation) -> str:
    current = session.manifest.model_names.get(evaluation.model, evaluation.version)
    if evaluation.version in (current, None):
        return ""
    is_scored = session.value(f"SELECT count(*) FROM scores WHERE version = {current}")
    ending = "." if is_scored else ", and has not been scored."
    return f" That was version {evaluation.version}. Version {current} serves now{ending}"


def models_section(session: Session, evaluation: Evaluation | None) -> Section:
    section = Section("models", "Models compared", session, "taxiduck evaluate")
    if evaluation:
        verdict = session.value(f"SELECT verdict FROM evaluations WHERE evaluation = {evaluation.number}")
        section.intro = f"Every model is scored on the same rows, and lower is better. {verdict or ''}"
        _rank(section, evaluation)
        _break_down(section, evaluation)
    if evaluation or session.manifest.tables.get("destination_backtests"):
        section.add(
            "destinations",
            "Destination models",
            "table",
            """
            SELECT model, weighted_avg(log_loss, trips) AS log_loss, 100 * weighted_avg(accuracy, trips) AS right_pct,
                100 * weighted_avg(neighbour_accuracy, trips) AS right_or_next_door_pct
            FROM destination_scores WHERE evaluation = (SELECT max(evaluation) FROM destination_scores)
            GROUP BY model ORDER BY log_loss
            """,
            empty="Run `taxiduck train destination-softmax && taxiduck evaluate destination-softmax`.",
        )
    return section


def _rank(section: Section, evaluation: Evaluation) -> None:
    rows = evaluation.all_models
    section.add(
        "scores",
        "Scores",
        "table",
        f"""
        SELECT model, rmse, poisson_floor AS noise_floor, mae, bias, smape, smape_median AS smape_of_the_median,
            n AS forecasts
        FROM scores WHERE {rows} ORDER BY rmse
        """,
        "The noise floor is the RMSE of a forecaster that knew each slot's true rate.",
        wide=True,
    )
    section.add(
        "differences",
        "Is the difference real?",
        "interval",
        f"""
        SELECT model AS series, difference, low, high
        FROM score_differences WHERE {rows} AND other = '{HISTORICAL_AVERAGE}' ORDER BY difference
        """,
        "RMSE less the five-week average's, with its 95% interval. A model is better if all of that is under zero.",
        of="model",
    )
    section.add(
        "by-fold",
        "By fold",
        "bar",
        f"""
        SELECT first_slot::DATE AS fold_from, rmse, model AS series
        FROM scores_by_fold WHERE {rows} ORDER BY model, fold
        """,
        "The models were trained anew before each fold. A real lead shows in most of them.",
        of="model",
    )
    section.add(
        "by-horizon",
        "By horizon",
        "line",
        f"""
        SELECT horizon AS steps_ahead, rmse, model AS series FROM scores
        WHERE evaluation = {evaluation.number} QUALIFY max(horizon) OVER () > 1 ORDER BY model, horizon
        """,
        empty="Only one step ahead was scored. Run `taxiduck evaluate --horizon 6`.",
        of="model",
    )


def _break_down(section: Section, evaluation: Evaluation) -> None:
    rows = evaluation.all_models
    section.add(
        "by-hour",
        "By hour of day",
        "line",
        f"""
        SELECT hour, rmse, model AS series FROM scores_by_hour WHERE {rows}
        UNION ALL
        SELECT hour, poisson_floor, 'noise floor' FROM scores_by_hour WHERE {evaluation.own}
        ORDER BY series, hour
        """,
        "Errors rise with demand. An hour is hard only if they stand far above the noise floor.",
        of="model",
    )
    section.add(
        "by-level",
        "By level of demand",
        "bar",
        f"""
        SELECT level || '+' AS pickups_in_the_slot, rmse, model AS series
        FROM scores_by_level WHERE {rows} ORDER BY model, level
        """,
        of="model",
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
        of="model",
    )
    section.add(
        "tails",
        "Does the band hold?",
        "table",
        f"""
        SELECT model, count(*) AS forecasts, 100 * avg((actual < p10)::INTEGER) AS below_pct,
            100 * avg((actual BETWEEN p10 AND p90)::INTEGER) AS inside_pct,
            100 * avg((actual > p90)::INTEGER) AS above_pct
        FROM backtests WHERE {rows} AND p10 > 0 GROUP BY model ORDER BY model
        """,
        "Only bands that start above zero count, since a band of 0 to 0 in an empty area is nearly always right. "
        "Below and above should each be a little under 10%, as a band ends on whole numbers.",
    )
