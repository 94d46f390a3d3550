"""A new city with ten days of history, beside the release. Our weights never saw that city."""

from pathlib import Path
from statistics import mean

import polars as pl

from benchmarks.accuracy.cases import NEW_CITIES, Case
from benchmarks.accuracy.issued import issue, score
from benchmarks.accuracy.labels import AVERAGE, MODEL_LABELS, OURS, PRETRAINED, error_text
from benchmarks.accuracy.metrics import Scores, by_model, seed_mean
from benchmarks.accuracy.peers import release
from benchmarks.accuracy.seeds import SEEDS, seeded
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.weights import weights_without
from benchmarks.accuracy.workspaces import trained_workspace

_LABELS = {model: MODEL_LABELS[model] for model in (AVERAGE, release.NAME, PRETRAINED, OURS)} | {
    AVERAGE: "Historical average"
}
_CONDITIONS = f"ten days of history, weights that never saw the city, mean of {len(SEEDS)} seeds where trained"
_WEEK = """
    SELECT
        model, rmse(actual, forecast) AS week, sum(forecast) / sum(actual) - 1 AS total,
        count(DISTINCT area) AS areas, avg(actual) AS mean_pickups
    FROM scored GROUP BY model
"""


def new_city(data: Path) -> None:
    scores = {case: _scores(case, data) for case in chosen(NEW_CITIES)}
    if scores:
        _save_cases(scores)
        _save_rmse("new-city-next-slot", "RMSE in the next slot", scores, "rmse", [release.NAME])
        _save_rmse(
            "new-city-week", "RMSE over the week from its first midnight", scores, "week", [release.NAME, AVERAGE]
        )
        _save_totals(scores)


def _scores(case: Case, data: Path) -> Scores:
    ours = [PRETRAINED, *seeded(OURS)]
    with weights_without(case.city, data), trained_workspace(case, data, SEEDS) as workspace:
        workspace.ingest(release.one_step_forecasts(case, data))
        next_slot = by_model(workspace.evaluate(ours, seeded(release.NAME), start=case.test_from, to=case.test_to))
        weeks = issue(workspace, [AVERAGE, *ours], case.test_period[:1], 7 * case.slots_per_day)
        week = by_model(score(workspace, case, [weeks, pl.read_parquet(release.week_forecasts(case, data))], _WEEK))
    return {name: metrics | week[name] for name, metrics in next_slot.items()}


def _save_cases(scores: dict[Case, Scores]) -> None:
    rows = [
        {
            "Case (no weather or events)": case.name,
            "Step": f"{case.minutes} min",
            "History from": case.train_from,
            "Tests from": case.test_from,
            "Tests until": case.test_to,
            "Areas scored": of_case[AVERAGE]["areas"],
            "Mean pickups in an area and slot": of_case[AVERAGE]["mean_pickups"],
        }
        for case, of_case in scores.items()
    ]
    save_table("new-city-cases", rows)


def _save_rmse(name: str, title: str, scores: dict[Case, Scores], metric: str, rivals: list[str]) -> None:
    heading, rows = f"{title} ({_CONDITIONS})", []
    pairs = {
        f"{_LABELS[ours]} against {'the release' if rival == release.NAME else 'the average'}": (ours, rival)
        for rival in rivals
        for ours in (PRETRAINED, OURS)
    }
    for case, of_case in scores.items():
        rmse = {model: seed_mean(of_case, model, metric) for model in _LABELS}
        ratios = {label: rmse[ours] / rmse[rival] for label, (ours, rival) in pairs.items()}
        rows.append({heading: case.name, **{_LABELS[model]: error_text(rmse[model]) for model in rmse}, **ratios})
    means = {heading: "Mean", **{label: mean(row[label] for row in rows) for label in pairs}}
    save_table(name, [*rows, means], dict.fromkeys(pairs, "{:.3f}"))


def _save_totals(scores: dict[Case, Scores]) -> None:
    rows = [
        {
            f"Error of the week's total ({_CONDITIONS})": case.name,
            **{label: seed_mean(of_case, model, "total") for model, label in _LABELS.items()},
        }
        for case, of_case in scores.items()
    ]
    save_table("new-city-total", rows, dict.fromkeys(_LABELS.values(), "{:+.1%}"))
