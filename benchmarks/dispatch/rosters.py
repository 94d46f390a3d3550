"""Synthetic shifts for cities whose real ones are not known."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import LinearConstraint, milp

import taxiduck

HOURS_IN_WEEK, SHIFT_HOURS = 168, (6, 8, 10)


def write_roster(workspace: taxiduck.Workspace, monday: date, path: Path, load_factor: float, margin: float) -> Path:
    """A week's shifts, with `load_factor` × load + `margin` × √load taxis in each hour.

    The load is the mean number of taxis with a rider, or fetching one, in that hour of the three weeks before.
    """
    start = datetime.combine(monday, time())
    hours = workspace.sql(f"""
        SELECT
            (isodow(slot) - 1) * 24 + hour(slot) AS hour,
            sum(trips * (2.5 + coalesce(minutes / nullif(measured, 0), greatest(distances.km, 1.4) / 18 * 60, 15)))
                / 60 / 3 AS load
        FROM staging.flows LEFT JOIN distances USING (origin, destination)
        WHERE slot >= '{start - timedelta(weeks=3)}' AND slot < '{start}'
        GROUP BY ALL
    """)
    load = np.bincount(hours["hour"], hours["load"], HOURS_IN_WEEK).round(3)
    # The week is a circle, so that Sunday night's shifts cover Monday morning.
    starts, lengths = np.tile(np.arange(HOURS_IN_WEEK), len(SHIFT_HOURS)), np.repeat(SHIFT_HOURS, HOURS_IN_WEEK)
    covers = (np.arange(HOURS_IN_WEEK)[:, None] - starts) % HOURS_IN_WEEK < lengths
    need = LinearConstraint(covers, np.ceil(load_factor * load + margin * np.sqrt(load)))
    # A small cost for each shift prefers fewer and longer ones.
    counts = milp(lengths + 0.01, constraints=need, integrality=np.ones(len(starts)), options={"mip_rel_gap": 1e-3}).x
    starts, lengths = (np.repeat(values, np.rint(counts).astype(int)) for values in (starts, lengths))
    wraps = starts + lengths > HOURS_IN_WEEK
    starts, lengths = np.r_[starts[wraps] - HOURS_IN_WEEK, starts], np.r_[lengths[wraps], lengths]
    first, last = (np.datetime64(start, "us") + hour.astype("timedelta64[h]") for hour in (starts, starts + lengths))
    pl.DataFrame({"taxi": np.arange(len(starts)) + 1, "start": first, "end": last}).write_parquet(path)
    return path
