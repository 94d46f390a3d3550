"""train, evaluate and forecast, as their users meet them."""

import json
import subprocess
import sys
from datetime import datetime, timedelta

import polars as pl
import pytest
import safetensors.numpy
from click.testing import CliRunner
from polars.testing import assert_frame_equal

import taxiduck
from support.counts import hourly_counts, ingest_counts
from taxiduck.commands import main
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.lookup import default_model, find_model

HELD_FROM, END = datetime(2023, 11, 6), datetime(2023, 11, 20)


def run(workspace, *arguments):
    return CliRunner().invoke(main, ["-w", str(workspace.path), *arguments], catch_exceptions=False)


def saved_file(workspace, model, filename):
    with workspace.store.session() as session:
        return session.model_file(session.manifest.models[model], filename)


def test_evaluate_scores_the_two_weeks_that_train_held_back(autumn, autumn_counts):
    scores = {row["model"]: row for row in json.loads(run(autumn, "evaluate", "--format", "json").stdout)}
    assert set(scores) == {"count-rnn", "historical-average"}
    assert {row["n"] for row in scores.values()} == {3 * 14 * 24}
    assert scores["count-rnn"]["missed"] == 14 * 24  # the area that opened after training
    assert scores["count-rnn"]["rmse"] < 1.3 * scores["count-rnn"]["poisson_floor"]
    actuals = autumn.sql("SELECT area, slot, actual FROM backtests WHERE model = 'count-rnn'")
    expected = {key: count for key, count in autumn_counts[1].items() if key[1] >= HELD_FROM and key[0] != "4"}
    assert {row[:2]: row[2] for row in actuals.iter_rows()} == expected


def test_a_backtest_is_what_forecast_would_have_said(autumn, monkeypatch):
    monkeypatch.setattr("taxiduck.forecasting.demand.predictor._ROWS_AT_ONCE", 500)  # a replay in several parts
    monkeypatch.setattr("taxiduck.forecasting.demand.predictor._PANEL_CELLS", 400)
    autumn.evaluate(horizon=3)
    issued = autumn.forecast(at="2023-11-16 08:20", horizon=3).select("area", "slot", "horizon", "forecast")
    replayed = autumn.sql("FROM backtests WHERE model = 'count-rnn'").join(issued, ["area", "slot", "horizon"])
    assert replayed.height == 9
    assert replayed["forecast"].to_list() == pytest.approx(replayed["forecast_right"].to_list(), rel=1e-4)


def test_no_backtest_is_issued_before_training_ends(autumn):
    assert autumn.evaluate(horizon=3).filter(model="count-rnn")["n"].to_list() == [1008, 1005, 1002]
    assert autumn.evaluate(start="2023-11-13", horizon=3).filter(model="count-rnn")["n"].to_list() == [504] * 3


def test_a_saved_model_is_data_only(autumn):
    description = json.loads(saved_file(autumn, "count-rnn", "model.json"))
    assert (description["areas"], description["step"], description["seed"]) == (["1", "2", "3"], "1h", 0)
    assert (description["trained_until"], description["settings"]["hidden"]) == ("2023-11-06 00:00:00", 8)
    assert {name: value for name, value in description["inputs"].items() if value} == {"country": "US"}
    for arrays in ("weights.safetensors", "errors.safetensors"):
        assert safetensors.numpy.load(saved_file(autumn, "count-rnn", arrays))
    assert len(autumn.store.manifest().models["count-rnn"].files) == 3


def test_each_model_keeps_its_latest_evaluation_even_when_it_is_retrained(autumn, tiny):
    autumn.evaluate("count-rnn")
    autumn.evaluate("zero", start="2023-10-01", to="2023-10-03")
    listing = "SELECT model, evaluation FROM scores ORDER BY model"
    assert autumn.sql(listing).rows() == [("count-rnn", 1), ("historical-average", 2), ("zero", 2)]
    autumn.train(settings=tiny, seed=1)
    assert autumn.sql(listing)["model"].to_list() == ["count-rnn", "historical-average", "zero"]


def test_forecasts_are_kept_and_the_newest_issue_is_the_latest(autumn):
    tomorrow = autumn.forecast(at="2023-11-18 15:00", day="tomorrow")
    assert tomorrow["slot"].dt.day().unique().to_list() == [19]
    assert (tomorrow["horizon"].min(), tomorrow["horizon"].max()) == (10, 33)
    autumn.forecast(horizon=5)
    newest = autumn.forecast()  # replaces the same issue
    autumn.forecast(at="2023-11-10", horizon=1)
    assert (newest["slot"].min(), newest["slot"].max()) == (END, END + timedelta(hours=23))
    assert newest.select(((pl.col("p10") <= pl.col("median")) & (pl.col("median") <= pl.col("p90"))).all()).item()
    assert autumn.sql("SELECT count(*) FROM forecasts").item() == 3 * (24 + 24 + 1)
    assert_frame_equal(autumn.sql("FROM latest_forecasts"), newest, check_row_order=False, check_column_order=False)


def test_a_model_keeps_its_service_and_areas(autumn, tiny):
    before = autumn.forecast(horizon=2)
    ingest_counts(autumn, hourly_counts("2023-10-14", "2023-11-20", {"1": 400, "9": 0.1}), "app", service="app")
    assert_frame_equal(autumn.forecast("count-rnn", horizon=2), before)
    name = "it's; --app"
    autumn.train(service="app", name=name, min_daily=10, settings=tiny)
    assert autumn.forecast(name, horizon=1)["area"].to_list() == ["1"]
    assert autumn.evaluate(name)["poisson_floor"].min() > 20
    assert autumn.sql("SELECT DISTINCT area FROM backtests")["area"].to_list() == ["1"]  # 9 is not asked about
    with pytest.raises(taxiduck.TaxiduckError, match="'count-rnn' is for taxi"):
        autumn.evaluate("count-rnn", name)
    with autumn.store.session() as session:
        assert default_model(session) is None  # neither forecasts the sum


def test_a_model_for_another_step_is_refused_and_passed_over(autumn):
    autumn.rebuild(step="2h")
    with pytest.raises(taxiduck.TaxiduckError, match="trained with the step 1h, which is now 2h"):
        autumn.forecast("count-rnn")
    assert autumn.forecast()["model"].unique().to_list() == ["historical-average"]


def test_what_dispatch_asks_about_a_model(autumn):
    with autumn.store.session() as session:
        model, zero, history = default_model(session), find_model(session, "zero"), History.of(session)
        assert (model.name, model.version, model.trained_until, model.max_horizon) == ("count-rnn", 1, HELD_FROM, None)
        assert (zero.version, zero.trained_until, zero.max_horizon) == (None, None, None)
        assert session.frame(model.forecasts(history, HELD_FROM, END, 2)).height == 14 * 24 * 2 * 3
        long_after = datetime(2025, 1, 1)
        assert session.frame(model.forecasts(history, long_after, long_after + timedelta(1), 2)).is_empty()


def test_baselines_run_without_torch(autumn):
    script = "import sys, taxiduck; taxiduck.open(sys.argv[1]).evaluate('last-week'); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, autumn.path], check=False).returncode == 0


REFUSALS = [
    ("train prophet", 2, "no kind of model 'prophet'"),
    ("train last-week", 2, "needs no training"),
    ("train --name zero", 2, "belongs to another model"),
    ("train --set width=3", 2, "no setting 'width'"),
    ("train --set hidden", 2, "not KEY=VALUE"),
    ("train --set hidden=wide", 2, "must be a whole number"),
    ("train --set hidden=0", 2, "hidden must be above 0"),
    ("train --set learning_rate=inf", 2, "must be a number"),
    ("train --horizon 0", 2, "horizon must be from 1"),
    ("train --seed -1", 2, "seed must be"),
    ("train --all --until 2023-11-01", 2, "not both"),
    ("train --until soon", 2, "not a date"),
    ("train --from 2023-11-01 --until 2023-10-01", 2, "must be before"),
    ("train --until 2023-09-08", 1, "needs 7 days, and the period to train on has 4"),
    ("train --from 2023-11-15", 1, "needs 7 days, and the period to train on has 5"),
    ("train --service limo", 1, "no data for the service 'limo'"),
    ("train --min-daily 1e6", 1, "No area has"),
    ("evaluate prophet", 2, "no model 'prophet'"),
    ("evaluate --from 2023-11-01", 1, "was trained on data up to 2023-11-06"),
    ("evaluate count-rnn --to 2023-10-01", 1, "was trained on data up to 2023-11-06"),
    ("evaluate --from 2024-01-01", 1, "no data from 2024-01-01"),
    ("evaluate zero --from 2023-10-11 --to 2023-10-13", 1, "no data from 2023-10-11"),
    ("evaluate zero --to 2023-09-09", 1, "Too little history"),
    ("evaluate --horizon 841", 2, "from 1 to 840 steps"),
    ("forecast --at 2030-01-01", 1, "no data in the week before"),
    ("forecast historical-average --at 2023-09-05", 1, "Too little history"),
    ("forecast --day 2023-11-21 --horizon 2", 2, "not both"),
    ("forecast --day 2023-11-21T08:00", 2, "whole day"),
    ("forecast --day 2023-11-10 --at 2023-11-12", 1, "is over by"),
    ("forecast --day 2023-12-25", 1, "not within 35 days"),
]


def test_bad_input_gets_one_message_and_changes_nothing(autumn):
    def state():
        return (autumn.path / "manifest.json").read_bytes(), sorted(autumn.path.glob("store/*/*"))

    before = state()
    for command, exit_code, message in REFUSALS:
        result = run(autumn, *command.split())
        assert (result.exit_code, result.stdout) == (exit_code, ""), command
        assert message in result.stderr, command
        assert [line.startswith("Error:") for line in result.stderr.splitlines()].count(True) == 1, command
    assert state() == before


@pytest.mark.parametrize("command", ["train", "evaluate", "forecast"])
def test_an_empty_workspace_points_to_ingest(tmp_path, command):
    result = run(taxiduck.init(tmp_path / "city"), command)
    assert result.exit_code == 1
    assert "taxiduck ingest" in result.stderr
