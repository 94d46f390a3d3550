"""Every horizon up to a week: count-rnn against the five-week average, from the same sample of issue times."""

from pathlib import Path

import polars as pl

from benchmarks.accuracy.cases import CASES, Case
from benchmarks.accuracy.issue_times import spread_issues
from benchmarks.accuracy.issued import issue, score
from benchmarks.accuracy.labels import AVERAGE, OURS, case_label
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace

ISSUES = 72
"""Three for each hour of the day."""
_HOURS_SHOWN = {"3 h": 3, "6 h": 6, "12 h": 12, "1 day": 24, "2 days": 48, "4 days": 96, "7 days": 168}


def horizons(data: Path) -> None:
    heading = f"`count-rnn`'s RMSE against the five-week average's (one seed, {ISSUES} times of issue)"
    by_lead, summary = [], []
    for case in chosen(CASES):
        rmse = _rmse_by_horizon(case, data)
        ratios = dict(zip(rmse["horizon"], rmse[OURS] / rmse[AVERAGE], strict=True))
        shown = {label: ratios[hours * 60 // case.minutes] for label, hours in _HOURS_SHOWN.items()}
        by_lead.append({heading: case_label(case), "Next slot": ratios[1], **shown})
        worst = max(ratios, key=ratios.__getitem__)
        summary.append(
            {
                heading: case_label(case),
                "Mean over the horizons": sum(ratios.values()) / len(ratios),
                "Horizons where it is worse": f"{sum(ratio > 1 for ratio in ratios.values())} of {len(ratios)}",
                "At its worst horizon": ratios[worst],
                "Which is": f"{worst * case.minutes / 60:g} h",
            }
        )
    save_table("horizons", by_lead, dict.fromkeys(["Next slot", *_HOURS_SHOWN], "{:.3f}"))
    save_table("horizons-summary", summary, dict.fromkeys(["Mean over the horizons", "At its worst horizon"], "{:.3f}"))


def _rmse_by_horizon(case: Case, data: Path) -> pl.DataFrame:
    """A row for each horizon, and a column for each model."""
    query = "SELECT model, horizon, rmse(actual, forecast) AS rmse FROM scored GROUP BY ALL"
    with trained_workspace(case, data) as workspace:
        rows = issue(workspace, [AVERAGE, OURS], spread_issues(case, ISSUES, days_ahead=7), 7 * case.slots_per_day)
        return score(workspace, case, [rows], query).pivot("model", index="horizon", values="rmse").sort("horizon")
