"""The two forecasters that need no training, on the new cities: `pretrained` and Chronos-2, from the same history."""

from pathlib import Path
from statistics import mean

import polars as pl

from benchmarks.accuracy.cases import NEW_CITIES, Case
from benchmarks.accuracy.issued import issue, score
from benchmarks.accuracy.labels import MODEL_LABELS, PRETRAINED, error_text
from benchmarks.accuracy.metrics import PINBALL, Scores, by_model
from benchmarks.accuracy.peers import chronos
from benchmarks.accuracy.rivals import chronos_areas, chronos_file, chronos_issues
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.weights import weights_without
from benchmarks.accuracy.workspaces import bare_workspace

_METRICS = {"rmse": "RMSE", "pinball": "Pinball loss"}
_RATIOS = {metric: f"{label}: ratio" for metric, label in _METRICS.items()}
_SPANS = {"next-slot": ("The next slot", "horizon = 1"), "day": ("Every slot up to a day ahead", "true")}


def untrained(data: Path) -> None:
    scores = {case: _scores(case, data) for case in chosen(NEW_CITIES)}
    for span, (title, _) in _SPANS.items() if scores else ():
        heading, rows = f"{title} (weights that never saw the city; Chronos-2's may have)", []
        for case, of_case in scores.items():
            sample = {"Times of issue": len(chronos_issues(case)), "Areas drawn at each": chronos_areas(case)}
            rows.append({heading: case.name, **sample, **_cells(of_case[span])})
        means = {heading: "Mean", **{label: mean(row[label] for row in rows) for label in _RATIOS.values()}}
        save_table(f"chronos-{span}", [*rows, means], dict.fromkeys(_RATIOS.values(), "{:.3f}"))


def _scores(case: Case, data: Path) -> dict[str, Scores]:
    theirs = pl.read_parquet(chronos_file(case, data))
    query = f"SELECT model, rmse(actual, forecast) AS rmse, {PINBALL} AS pinball FROM scored WHERE {{}} GROUP BY model"
    with weights_without(case.city, data), bare_workspace(case, data) as workspace:
        ours = issue(workspace, [PRETRAINED], chronos_issues(case), case.slots_per_day, quantiles=True)
        return {
            span: by_model(score(workspace, case, [ours, theirs], query.format(condition)))
            for span, (_, condition) in _SPANS.items()
        }


def _cells(scores: Scores) -> dict[str, str | float]:
    cells: dict[str, str | float] = {}
    for metric, label in _METRICS.items():
        for model in (chronos.NAME, PRETRAINED):
            cells[f"{label}: {MODEL_LABELS[model]}"] = error_text(scores[model][metric])
        cells[_RATIOS[metric]] = scores[PRETRAINED][metric] / scores[chronos.NAME][metric]
    return cells
