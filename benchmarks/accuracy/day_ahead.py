"""Up to a day ahead: count-rnn's error by horizon, and the coverage of its intervals for the city's total."""

from pathlib import Path

import polars as pl

from benchmarks.accuracy.cases import GREEN, MANHATTAN, ZONES, Case
from benchmarks.accuracy.labels import AVERAGE, MODEL_LABELS
from benchmarks.accuracy.peers import lightgbm
from benchmarks.accuracy.peers.series import Series
from benchmarks.accuracy.training import trained_workspace
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

HOURS_SHOWN = (1, 2, 4, 8, 12, 18, 24)
_TOTALS = {
    "The next slot": "FROM backtest_totals WHERE horizon = 1",
    "Each slot up to a day ahead": "FROM backtest_totals",
    "A whole day, from its midnight": "FROM backtest_daily_totals",
}


def horizons(data: Path) -> None:
    by_hour: list[Row] = []
    summary: list[Row] = []
    for case in (MANHATTAN, ZONES):
        rmse = _rmse_by_horizon(case, data)
        for model in (AVERAGE, lightgbm.NAME, "count-rnn"):
            shown = {f"{hours} h": rmse[model][hours * 60 // case.minutes - 1] for hours in HOURS_SHOWN}
            by_hour.append({"Case": case.name, "RMSE by lead time": MODEL_LABELS[model], **shown})
        for peer in (AVERAGE, lightgbm.NAME):
            change = rmse["count-rnn"] / rmse[peer] - 1
            summary.append(
                {
                    "Case": case.name,
                    "`count-rnn` against": MODEL_LABELS[peer],
                    "Horizons where its RMSE is lower": f"{(change < 0).sum()} of {len(change)}",
                    "At its best horizon": min(change),
                    "At its worst horizon": max(change),
                }
            )
    save("accuracy/horizons", invocation(), by_hour, {f"{hours} h": "{:.2f}" for hours in HOURS_SHOWN})
    formats = dict.fromkeys(["At its best horizon", "At its worst horizon"], "{:+.1%}")
    save("accuracy/horizons-summary", invocation(), summary, formats)


def totals(data: Path) -> None:
    rows: list[Row] = []
    for case in (MANHATTAN, ZONES, GREEN):
        with trained_workspace(case, data) as workspace:
            workspace.evaluate("count-rnn", start=case.test_from, to=case.test_to, horizon=case.slots_per_day)
            for label, source in _TOTALS.items():
                shares = workspace.sql(f"""
                    SELECT
                        count(p10) AS "Totals scored",
                        avg((actual < p10)::INTEGER) AS "Under p10",
                        avg((actual > p90)::INTEGER) AS "Over p90"
                    FROM ({source}) WHERE model = 'count-rnn'
                """)
                rows.append({"Case": case.name, "The city's total in": label, **shares.row(0, named=True)})
    save("accuracy/totals", invocation(), rows, dict.fromkeys(["Under p10", "Over p90"], "{:.0%}"))


def _rmse_by_horizon(case: Case, data: Path) -> pl.DataFrame:
    """A row for each horizon, and a column for each model. All are scored on LightGBM's issue times."""
    with trained_workspace(case, data) as workspace:
        workspace.ingest(lightgbm.day_ahead_forecasts(Series.of(workspace, case)))
        scores = workspace.evaluate(
            "count-rnn", lightgbm.NAME, start=case.test_from, to=case.test_to, horizon=case.slots_per_day
        )
    return scores.pivot("model", index="horizon", values="rmse").sort("horizon")
