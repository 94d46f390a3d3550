"""Forecasts issued at a few chosen times, and their scores. `evaluate` would issue at every slot."""

from collections.abc import Sequence
from datetime import datetime

import polars as pl

from benchmarks.accuracy.cases import Case
from taxiduck import Workspace
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.forecasting.model import shared_history


def issue(
    workspace: Workspace, names: Sequence[str], times: Sequence[datetime], horizon: int, quantiles: bool = False
) -> pl.DataFrame:
    """The rows that `forecast` would give, without the cost of storing them or of their totals' intervals."""
    tables = []
    with workspace.store.session() as session:
        models = [find_demand_model(session, name) for name in names]
        history = shared_history(session, models)
        for name, model in zip(names, models, strict=True):
            for at in times:
                query = (model.forecasts if quantiles else model.moments)(history, at, at + history.step, horizon)
                columns = "area, slot, horizon, forecast" + ", median, p10, p90" * quantiles
                tables.append(session.frame(f"SELECT '{name}' AS model, {columns} FROM ({query})"))
    return pl.concat(tables, how="vertical_relaxed")


def score(workspace: Workspace, case: Case, forecasts: Sequence[pl.DataFrame], query: str) -> pl.DataFrame:
    """Run a query on `scored`: the rows that every model forecast, with their `actual`, as `evaluate` picks them."""
    rows = pl.concat(forecasts, how="diagonal_relaxed").drop_nulls("forecast")
    with workspace.store.session() as session:
        session.register("issued_rows", rows)
        return session.frame(f"""
            WITH scored AS (
                SELECT issued_rows.*, pickups AS actual
                FROM issued_rows
                JOIN demand USING (area, slot)
                JOIN slots_between('{case.test_from}', '{case.test_to}') USING (slot)
                WHERE stretch = 1
                QUALIFY count(*) OVER (PARTITION BY area, slot, horizon) = {rows["model"].n_unique()}
            )
            {query}
        """)
