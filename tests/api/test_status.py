"""What `status` and the report pick out, on synthetic counts."""

from datetime import datetime, timedelta

import polars as pl

import taxiduck
from taxiduck.api import status
from taxiduck.forecasting.demand.pretrained import Pretrained
from taxiduck.models import DEFAULT_MODEL, OBSERVED_WEATHER, model_class
from taxiduck.report.forecast_sections import Evaluation
from taxiduck.workspace import Store

START = datetime(2024, 4, 1)


def ingest_days(city, days):
    slots = pl.datetime_range(START, START + timedelta(days), "1h", closed="left", eager=True)
    counts = pl.DataFrame({"area": "1", "slot": slots}).with_columns(pickups=5 + pl.int_range(pl.len()) % 5)
    counts.write_parquet(city.path.parent / "counts.parquet")
    city.ingest(city.path.parent / "counts.parquet")


def test_the_next_step_is_one_that_the_data_allows(city):
    assert model_class(DEFAULT_MODEL).least_training_days == status._DAYS_TO_TRAIN
    assert Pretrained.least_recent_history.days == status._DAYS_FOR_PRETRAINED
    for days, step in (1, "ingest"), (2, "forecast pretrained"), (6, "forecast pretrained"), (7, "train"):
        ingest_days(city, days)
        assert dict(city.status())["next"].startswith(f"taxiduck {step}")
    city.train("markov", settings={"q": 1}, until="2024-04-08")
    assert dict(city.status())["next"].startswith("taxiduck forecast,")
    ingest_days(city, 8)
    assert dict(city.status())["next"].startswith("taxiduck evaluate")


def test_scores_with_hindsight_are_no_model_and_are_removed_with_theirs(city, monkeypatch):
    ingest_days(city, 10)
    monkeypatch.setattr("taxiduck.forecasting.demand.saved.SavedDemandModel.reads_weather_ahead", lambda *_: True)
    monkeypatch.setattr(
        "taxiduck.forecasting.demand.observed_weather.WithObservedWeather.forecasts",
        lambda *_: "SELECT slot AS issued_at, area, slot, 1 AS horizon, pickups AS forecast FROM demand",
    )
    city.train("markov", settings={"q": 10})
    scores = city.evaluate("markov", weather="observed")
    assert scores["model"][0] == f"markov{OBSERVED_WEATHER}"
    with Store(city.path).session() as session:
        assert Evaluation.latest(session).model == "markov"
    assert f"models scored: {scores.height - 1}," in dict(city.status())["results"]
    city.remove("markov")
    assert city.sql("FROM backtests WHERE model LIKE 'markov%'").is_empty()


def test_a_notebook_shows_a_table_of_what_is_still_a_list(tmp_path):
    from IPython.core.formatters import DisplayFormatter

    status = taxiduck.init(tmp_path / "<b>&").status()
    assert isinstance(status, list) and status[-1] == ("next", "taxiduck ingest FILES, to add trips, counts or flows")
    shown, _ = DisplayFormatter().format(status)
    assert shown["text/plain"].splitlines()[0] == f"workspace  {tmp_path / '<b>&'}"
    assert "&lt;b&gt;&amp;</td>" in shown["text/html"] and shown["text/html"].count("<tr>") == len(status)
