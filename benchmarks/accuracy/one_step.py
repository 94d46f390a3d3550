"""One step ahead: every slot of each test period beside LightGBM, and a sample of slots beside Chronos-2."""

from pathlib import Path
from statistics import mean

from benchmarks.accuracy.cases import CASES, MANHATTAN, STDN, Case
from benchmarks.accuracy.labels import AVERAGE, MODEL_LABELS, RMSE_FORMATS, rmse_format, rmse_heading
from benchmarks.accuracy.metrics import Scores, calibration, one_step_scores, rmse_rows
from benchmarks.accuracy.peers import chronos, lightgbm
from benchmarks.accuracy.peers.series import Series
from benchmarks.accuracy.training import KINDS, NAMES_BY_SEED, trained_workspace
from benchmarks.measure import invocation
from benchmarks.tables import Row, save
from taxiduck import Workspace

CHRONOS_SLOTS = dict.fromkeys(CASES, 4) | {MANHATTAN: 8}
"""Chronos-2 takes many seconds for each slot on a CPU."""
TGNET_FROM = "2015-02-10 08:00"


def one_step(data: Path) -> None:
    scores = {}
    for case in CASES:
        with trained_workspace(case, data) as workspace:
            workspace.ingest(lightgbm.one_step_forecasts(Series.of(workspace, case)))
            seeds = NAMES_BY_SEED[1:] if case == STDN else ()
            workspace.evaluate(KINDS, seeds, lightgbm.NAME, start=case.test_from, to=case.test_to)
            scores[case] = one_step_scores(workspace, case)
            for model in ("count-rnn", lightgbm.NAME):
                scores[case][model] |= calibration(workspace, model)
            if case == STDN:
                _save_tgnet_window(workspace)
    _save_cases(scores)
    _save_rmse(scores)
    _save_smape(scores)
    _save_quantiles(scores)


def chronos_sample(data: Path) -> None:
    models = [AVERAGE, lightgbm.NAME, chronos.NAME, "count-rnn"]
    columns: dict[str, list[str | float]] = {}
    for case in CASES:
        with trained_workspace(case, data) as workspace:
            series = Series.of(workspace, case)
            workspace.ingest(
                lightgbm.one_step_forecasts(series), chronos.sampled_forecasts(series, CHRONOS_SLOTS[case])
            )
            workspace.evaluate(models, start=case.test_from, to=case.test_to)
            scores = one_step_scores(workspace, case)
            columns[rmse_heading(case)] = [
                f"{scores[chronos.NAME]['slots']} of {len(series.test_slots):,}",
                *(scores[model]["rmse"] for model in models),
                _slots_won(workspace, case),
            ]
    labels = ["Slots scored", *(MODEL_LABELS[model] for model in models), "Slots where `count-rnn` beats Chronos-2"]
    rows = [
        {"RMSE on the sample": label, **{heading: cells[row] for heading, cells in columns.items()}}
        for row, label in enumerate(labels)
    ]
    save("accuracy/chronos", invocation(), rows, RMSE_FORMATS)


def _slots_won(workspace: Workspace, case: Case) -> str:
    won, slots = workspace.sql(f"""
        WITH by_slot AS (SELECT model, slot, rmse(actual, forecast) FROM backtests WHERE {rmse_rows(case)} GROUP BY ALL)
        SELECT count_if(ours.rmse < theirs.rmse)::INTEGER, count(*)
        FROM by_slot AS ours (model, slot, rmse) JOIN by_slot AS theirs (model, slot, rmse) USING (slot)
        WHERE ours.model = 'count-rnn' AND theirs.model = '{chronos.NAME}'
    """).row(0)
    return f"{won} of {slots}"


def _save_cases(scores: dict[Case, Scores]) -> None:
    rows: list[Row] = [
        {
            "Case": case.name,
            "Step": f"{case.minutes} min",
            "Trains from": case.train_from,
            "Tests from": case.test_from,
            "Tests until": case.test_to,
            "Areas scored": of_case[AVERAGE]["areas"],
            "Mean pickups in an area and slot": of_case[AVERAGE]["mean_pickups"],
            "Poisson floor": None if case == STDN else rmse_format(case).format(of_case[AVERAGE]["poisson_floor"]),
        }
        for case, of_case in scores.items()
    ]
    save("accuracy/cases", invocation(), rows)


def _save_rmse(scores: dict[Case, Scores]) -> None:
    labels = MODEL_LABELS | {
        lightgbm.NAME: f"LightGBM (best of {len(lightgbm.CANDIDATES)} settings; no holidays or drop-offs, unlike ours)",
        "count-rnn": "`count-rnn` (our default)",
        "boosting": "`boosting` (ours)",
        "ensemble": "`ensemble` (ours)",
    }
    rows: list[Row] = [
        {
            "RMSE one step ahead (all six cases were in view during development)": labels[model],
            **{rmse_heading(case): of_case[model]["rmse"] for case, of_case in scores.items()},
        }
        for model in (AVERAGE, lightgbm.NAME, *KINDS)
    ]
    save("accuracy/rmse", invocation(), rows, RMSE_FORMATS)


def _save_smape(scores: dict[Case, Scores]) -> None:
    rows = [
        *_rows(scores, "sMAPE of the mean", "smape", AVERAGE, lightgbm.NAME, "count-rnn"),
        *_rows(scores, "sMAPE of the median", "smape_median", lightgbm.NAME, "count-rnn"),
    ]
    save("accuracy/smape", invocation(), rows, {case.name: "{:.4f}" for case in scores})


def _save_quantiles(scores: dict[Case, Scores]) -> None:
    metrics = {"Pinball loss": "pinball", "PIT under 0.1": "under_p10", "PIT under 0.9": "under_p90"}
    rows = [row for label, key in metrics.items() for row in _rows(scores, label, key, lightgbm.NAME, "count-rnn")]
    save("accuracy/quantiles", invocation(), rows, {"PIT under 0.1": "{:.1%}", "PIT under 0.9": "{:.1%}"})


def _rows(scores: dict[Case, Scores], label: str, metric: str, *models: str) -> list[Row]:
    return [
        {"Metric": label, "Model": MODEL_LABELS[model], **{case.name: scores[case][model][metric] for case in scores}}
        for model in models
    ]


def _save_tgnet_window(workspace: Workspace) -> None:
    scores = workspace.sql(f"""
        SELECT model, rmse(actual, forecast) AS "RMSE", avg(abs(actual - forecast) / actual) AS "MAPE"
        FROM backtests WHERE {rmse_rows(STDN)} AND slot >= '{TGNET_FROM}' GROUP BY model
    """).rows_by_key("model", named=True, unique=True)
    formats = {"RMSE": "{:.2f}", "MAPE": "{:.2%}"}
    labelled = {
        **{MODEL_LABELS[model]: scores[model] for model in (AVERAGE, lightgbm.NAME)},
        **{f"`count-rnn`, seed {seed}": scores[name] for seed, name in enumerate(NAMES_BY_SEED)},
        "`count-rnn`, mean of those scores": {
            metric: mean(scores[name][metric] for name in NAMES_BY_SEED) for metric in formats
        },
        **{MODEL_LABELS[model]: scores[model] for model in ("boosting", "ensemble")},
    }
    rows = [{f"stdn from {TGNET_FROM}, actuals over 10": label, **cells} for label, cells in labelled.items()]
    save("accuracy/stdn", invocation(), rows, formats)
