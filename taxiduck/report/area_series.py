"""Each area's backtest, slot by slot, for the report's maps and series."""

from typing import Any

import numpy as np
import polars as pl

from taxiduck.report.forecast_sections import Evaluation
from taxiduck.report.parts import for_shell
from taxiduck.workspace import Session, literal

_MOST_CELLS = 700_000  # areas times slots, which keeps a large city's report small and quick
_MOST_SLOTS = 3000


def area_series(session: Session, evaluation: Evaluation) -> dict[str, Any]:
    """The last slots that fit. Each column is a list by area, of lists by slot."""
    rows = f"backtests WHERE {evaluation.own}"
    areas, slots = session.rows(f"SELECT list(DISTINCT area), list(DISTINCT slot ORDER BY slot) FROM {rows}")[0]
    shown = slots[-max(1, min(_MOST_SLOTS, _MOST_CELLS // len(areas))) :]
    sql = for_shell(f"SELECT area, slot, actual, forecast, p10, p90\nFROM {rows} AND slot >= {literal(shown[0])}")
    frame, areas = session.frame(sql), sorted(areas)
    cells = frame["area"].cast(pl.Enum(areas)).to_physical().to_numpy(), pl.Series(shown).search_sorted(frame["slot"])
    columns = {}
    for name in ("actual", "forecast", "p10", "p90"):
        values = np.full((len(areas), len(shown)), np.nan)
        values[cells] = frame[name].cast(pl.Float64).to_numpy()
        known = np.isfinite(values)
        plain = _shortened(np.where(known, values, 0))
        whole = (plain == plain.round()).all()
        columns[name] = np.ma.array(plain.astype(int) if whole else plain, mask=~known).tolist()
    is_whole = len(shown) == len(slots)
    return {"sql": sql, "model": evaluation.model, "areas": areas, "slots": shown, "is_whole": is_whole, **columns}


def _shortened(values: np.ndarray) -> np.ndarray:
    """Each goes to the middle of its thousandth. That is short, and the page rounds it as it would the value itself."""
    return np.where(values == values.round(3), values, ((np.floor(values * 1000) + 0.5) / 1000).round(4))
