"""Every horizon up to a week: count-rnn against the five-week average, issued in every hour of the test."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.accuracy.cases import CASES, Case
from benchmarks.accuracy.labels import AVERAGE, OURS, case_label
from benchmarks.accuracy.seeds import SEEDS, seeded
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace
from taxiduck import Workspace
from taxiduck.forecasting.demand.predicting import PredictingModel
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.forecasting.model import shared_history

_HOURS_SHOWN = {"3 h": 3, "6 h": 6, "12 h": 12, "1 day": 24, "2 days": 48, "4 days": 96, "7 days": 168}


def horizons(data: Path) -> None:
    heading = f"`count-rnn`'s RMSE against the five-week average's (issued every hour, mean of {len(SEEDS)} seeds)"
    by_lead, summary = [], []
    for case in chosen(CASES):
        with trained_workspace(case, data, SEEDS) as workspace:
            by_seed = [_ratios(workspace, case, name) for name in seeded(OURS)]
        ratios = dict(enumerate(np.mean(by_seed, axis=0).tolist(), start=1))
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


def _ratios(workspace: Workspace, case: Case, name: str) -> list[float]:
    """By horizon. `evaluate` would store tens of millions of rows, so the errors are summed as they come."""
    week = 7 * case.slots_per_day
    with workspace.store.session() as session:
        model, average = find_demand_model(session, name), find_demand_model(session, AVERAGE)
        assert isinstance(model, PredictingModel)
        history = shared_history(session, [model])
        predictor = next(model.fitted(history, *case.test_period))[0].predictor
        first, end = map(history.number, case.test_period)
        # Up to a week ahead, the average of a slot is the same whenever it is issued.
        rows = session.frame(f"""
            SELECT slot, area, forecast FROM ({average.forecasts(history, *case.test_period, 1)})
            SEMI JOIN (FROM slots_between('{case.test_from}', '{case.test_to}') WHERE stretch = 1) USING (slot)
        """)
        slots = pl.datetime_range(*case.test_period, case.step, closed="left", eager=True).to_frame("slot")
        wide = slots.join(rows.pivot("area", index="slot"), on="slot", how="left", maintain_order="left")
        averages, squares = wide.select(predictor.areas).to_numpy(), np.zeros((2, week))
        for issue, past in predictor.backtests(first, end, case.slots_per_day / 24, week):
            errors = np.stack([past.mean, averages[issue - first :][:week]]) - past.actual
            squares[:, : len(past.mean)] += np.where(np.isnan(errors.sum(0)), 0, errors**2).sum(-1)
    return list(np.sqrt(squares[0] / squares[1]))
