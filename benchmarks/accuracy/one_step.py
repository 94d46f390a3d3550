"""One step ahead, at every slot of each test period, beside LightGBM and the release."""

from pathlib import Path
from statistics import mean

from benchmarks.accuracy.cases import BIKES, CASES, STDN, ZONES, Case
from benchmarks.accuracy.labels import AVERAGE, MODEL_LABELS, OURS, case_label, error_text, rmse_label
from benchmarks.accuracy.metrics import (
    Scores,
    by_model,
    calibration,
    one_step_scores,
    rmse_rows,
    seed_mean,
    seed_values,
)
from benchmarks.accuracy.peers import lightgbm, release
from benchmarks.accuracy.rivals import one_step_files
from benchmarks.accuracy.seeds import SEEDS, seeded
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace
from benchmarks.tables import Row
from taxiduck import Workspace

TGNET_FROM = "2015-02-10 08:00"
_TRAINED = (lightgbm.NAME, release.NAME, OURS)
_RATIOS = {"Ours against the release": release.NAME, "Ours against LightGBM": lightgbm.NAME}


def one_step(data: Path) -> None:
    scores: dict[Case, Scores] = {}
    names = [name for model in _TRAINED for name in seeded(model)]
    for case in chosen(CASES):
        files = one_step_files(case, data)
        with trained_workspace(case, data, SEEDS) as workspace:
            workspace.ingest(files)
            workspace.evaluate(names, start=case.test_from, to=case.test_to)
            scores[case] = one_step_scores(workspace, case)
            scores[case][AVERAGE]["has_dropoffs"] = workspace.sql("SELECT count(dropoffs) FROM demand").item() > 0
            for name in names:
                scores[case][name] |= calibration(workspace, name)
            if case == STDN:
                _save_tgnet_window(workspace)
    if scores:
        _save_cases(scores)
        _save_rmse(scores)
        _save_seeds(scores)
        _save_smape(scores)
        _save_quantiles(scores)


def other_models(data: Path) -> None:
    kinds, rows = (OURS, "boosting", "ensemble"), []
    for case in chosen((ZONES, BIKES)):
        with trained_workspace(case, data, kinds=kinds) as workspace:
            workspace.evaluate(kinds, start=case.test_from, to=case.test_to)
            scores = one_step_scores(workspace, case)
        errors = {MODEL_LABELS[model]: error_text(scores[model]["rmse"]) for model in (AVERAGE, *kinds)}
        rows.append({"RMSE one step ahead, one seed": rmse_label(case), **errors})
    save_table("other-models", rows)


def _save_cases(scores: dict[Case, Scores]) -> None:
    rows: list[Row] = []
    for case, of_case in scores.items():
        facts = of_case[AVERAGE]
        inputs = {"drop-offs": facts["has_dropoffs"], "weather": case.weather, "games": case.games}
        rows.append(
            {
                "Case": case_label(case),
                "Step": f"{case.minutes} min",
                "Trains from": case.train_from,
                "Tests from": case.test_from,
                "Tests until": case.test_to,
                "Inputs that it lacks": ", ".join(name for name, present in inputs.items() if not present) or "none",
                "Areas scored": facts["areas"],
                "Mean pickups in an area and slot": facts["mean_pickups"],
                "Poisson floor": None if case == STDN else error_text(facts["poisson_floor"]),
            }
        )
    save_table("cases", rows)


def _save_rmse(scores: dict[Case, Scores]) -> None:
    heading, rows = f"RMSE one step ahead, mean of {len(SEEDS)} seeds", []
    for case, of_case in scores.items():
        rmse = {model: seed_mean(of_case, model, "rmse") for model in (AVERAGE, *_TRAINED)}
        errors = {MODEL_LABELS[model]: error_text(error) for model, error in rmse.items()}
        ratios = {label: rmse[OURS] / rmse[rival] for label, rival in _RATIOS.items()}
        rows.append({heading: rmse_label(case), **errors, **ratios})
    fresh = [row for case, row in zip(scores, rows, strict=True) if not case.shaped_the_model]
    groups = {"Mean of all cases": rows, "Mean of those that did not shape the model": fresh}
    means = [
        {heading: name, **{label: mean(row[label] for row in group) for label in _RATIOS}}
        for name, group in groups.items()
        if group
    ]
    save_table("rmse", rows + means, dict.fromkeys(_RATIOS, "{:.3f}"))


def _save_seeds(scores: dict[Case, Scores]) -> None:
    def extent(errors: list[float]) -> str:
        return f"{error_text(min(errors))} to {error_text(max(errors))}"

    rows = [
        {
            f"RMSE one step ahead, range of {len(SEEDS)} seeds": rmse_label(case),
            **{MODEL_LABELS[model]: extent(seed_values(of_case, model, "rmse")) for model in _TRAINED},
        }
        for case, of_case in scores.items()
    ]
    save_table("rmse-seeds", rows)


def _save_smape(scores: dict[Case, Scores]) -> None:
    rows = [
        *_rows(scores, "sMAPE of the mean", "smape", AVERAGE, *_TRAINED),
        *_rows(scores, "sMAPE of the median", "smape_median", *_TRAINED),
    ]
    save_table("smape", rows, {case_label(case): "{:.4f}" for case in scores})


def _save_quantiles(scores: dict[Case, Scores]) -> None:
    metrics = {"Pinball loss": "pinball", "PIT under 0.1": "under_p10", "PIT under 0.9": "under_p90"}
    rows = [row for label, key in metrics.items() for row in _rows(scores, label, key, *_TRAINED)]
    save_table("quantiles", rows, {"PIT under 0.1": "{:.1%}", "PIT under 0.9": "{:.1%}"})


def _rows(scores: dict[Case, Scores], label: str, metric: str, *models: str) -> list[Row]:
    return [
        {
            f"Mean of {len(SEEDS)} seeds": label,
            "Model": MODEL_LABELS[model],
            **{case_label(case): seed_mean(of_case, model, metric) for case, of_case in scores.items()},
        }
        for model in models
    ]


def _save_tgnet_window(workspace: Workspace) -> None:
    query = f"""
        SELECT model, rmse(actual, forecast) AS "RMSE", avg(abs(actual - forecast) / actual) AS "MAPE"
        FROM backtests WHERE {rmse_rows(STDN)} AND slot >= '{TGNET_FROM}' GROUP BY model
    """
    scores, formats = by_model(workspace.sql(query)), {"RMSE": "{:.2f}", "MAPE": "{:.2%}"}
    heading = f"{rmse_label(STDN)}, from {TGNET_FROM}, mean of {len(SEEDS)} seeds"
    rows = [
        {heading: MODEL_LABELS[model], **{metric: seed_mean(scores, model, metric) for metric in formats}}
        for model in (AVERAGE, *_TRAINED)
    ]
    save_table("stdn", rows, formats)
