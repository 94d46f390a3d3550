"""Each area's entropies and bounds, for the view `predictability`."""

import logging
from datetime import datetime
from itertools import compress

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError
from taxiduck.models.zhao.entropy import predictability
from taxiduck.predictability.series import Demand, Series
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

QUIET_SHARE = 0.95
"""An area is quiet if it is under q pickups in this share of its steps."""
_FEWEST_STEPS, _FEW_STEPS = 4, 100


def bounds(series: Series, steps: int, q: int, natural_log: bool) -> pl.DataFrame:
    """One row for each area, from the first `steps` of the series."""
    counts = series.counts[:steps][series.on_clock[:steps]]
    known = (~np.isnan(counts)).sum(axis=0)
    if (most := known.max()) < _FEWEST_STEPS:
        raise TaxiduckError(
            f"An entropy needs at least {_FEWEST_STEPS} steps that the data covers whole, and the period has {most}. "
            "Choose a shorter --step or a longer period; `taxiduck status` shows any gaps."
        )
    return pl.DataFrame({"area": series.areas, **predictability(counts, q, natural_log)}).with_columns(
        quiet=pl.Series((counts < q).sum(axis=0) >= QUIET_SHARE * known),
        mean_pickups=pl.Series(np.nansum(counts, axis=0, dtype=np.float64) / known),
        slots=pl.Series(known),
        missing_slots=pl.Series(len(counts) - known),
        logarithm=pl.lit("ln" if natural_log else "log2"),
    )


def busy_series(demand: Demand, start: datetime, stop: datetime, min_daily: float, judged_until: datetime) -> Series:
    series = demand.series(start, stop, min_daily, judged_until)
    if not series.areas:
        wanted = f"{min_daily:g} pickups a day" if min_daily else "any pickups"
        raise TaxiduckError(
            f"No area has {wanted} from {start:%Y-%m-%d %H:%M} up to {judged_until:%Y-%m-%d %H:%M}. "
            + ("Choose a lower --min-daily." if min_daily else "`taxiduck status` shows any gaps.")
        )
    enough = (~np.isnan(series.counts[: (judged_until - start) // demand.step])).sum(axis=0) >= _FEWEST_STEPS
    if enough.all() or not enough.any():
        return series
    log.info(f"Leaving out {(~enough).sum():,} areas whose counts are known in under {_FEWEST_STEPS} steps.")
    return Series(list(compress(series.areas, enough)), series.counts[:, enough], series.on_clock)


def store_bounds(
    transaction: Transaction, demand: Demand, start: datetime, stop: datetime, q: int, min_daily: float, ln: bool
) -> pl.DataFrame:
    """Returns the new rows of `predictability`."""
    series = busy_series(demand, start, stop, min_daily, stop)
    rows = bounds(series, len(series.counts), q, ln)
    demand.session.register("new_bounds", rows)
    period = f"{literal(start)} AS measured_from, {literal(stop)} AS measured_until"
    transaction.put("predictability", demand.key(q), f"SELECT {demand.names(q)}, {period}, * FROM new_bounds")
    transaction.delete("predictability_deciles", demand.key(q))  # they belonged to the bounds that these replace
    _note_doubts(rows, format_duration(demand.step), q)
    return demand.session.frame(f"{demand.rows_of('predictability', q)} ORDER BY area")


def _note_doubts(rows: pl.DataFrame, step: str, q: int) -> None:
    slots, missing = rows["slots"].to_numpy().max(), rows["missing_slots"].to_numpy().min()
    if fewer := (rows["slots"] < slots).sum():
        log.info(f"{fewer:,} areas have unknown counts, and are measured without those steps.")
    if missing:
        log.info(
            f"The data does not cover {missing:,} steps of {step} whole. They are left out, and no run spans them."
        )
    if slots < _FEW_STEPS:
        log.info(f"With only {slots} steps, the real entropy is a rough estimate. Compare only series of one length.")
    if quiet := rows["quiet"].sum():
        others = rows.filter(~pl.col("quiet"))["pi_max"].to_numpy()
        log.info(
            f"{quiet:,} of {rows.height:,} areas only look predictable: they are under q = {q} in at least "
            f"{QUIET_SHARE:.0%} of steps, and are marked `quiet`. "
            + (f"The others' mean pi_max is {others.mean():.3f}. " if len(others) else "")
            + f"Try --min-daily{', a smaller --q' if q > 1 else ''} or a longer --step."
        )
