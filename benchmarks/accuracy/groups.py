"""The coverage of count-rnn's intervals for groups of areas, beside those that take the areas as independent.

DATA holds the files that cases.py names for green and manhattan, and TLC's zones.
"""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from benchmarks.accuracy.cases import GREEN, MANHATTAN
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import trained_workspace
from benchmarks.tables import Row
from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.demand.groups import Grouping, sum_groups
from taxiduck.forecasting.demand.totals import scattered
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.models.nn.negative_binomial import summarise
from taxiduck.workspace import Session

_ZONES = ("zones/taxi_zone_lookup.csv", "zones/taxi_zones.zip")
_GROUPINGS = {"green": ["borough"], "manhattan": ["service_zone", "bands of 6 zones"]}
_SIZES = {"Under 1": 0, "1 to 10": 1, "10 to 100": 10, "100 to 1,000": 100, "Over 1,000": 1000}
_ISSUES_A_DAY = 3


def groups(data: Path) -> None:
    rows: list[Row] = []
    for case in chosen((GREEN, MANHATTAN)):
        with trained_workspace(case, data) as workspace:
            workspace.ingest([data / name for name in _ZONES])
            with workspace.store.session() as session:
                scored = coverage(session, "count-rnn", _GROUPINGS[case.name], *case.test_period)
                rows += [{"Case (one seed)": case.name, **row} for row in scored]
    save_table(
        "groups", rows, {heading: "{:.0%}" for row in rows for heading in row if "p10" in heading or "p90" in heading}
    )


def coverage(session: Session, name: str, groupings: list[str], start: datetime, stop: datetime) -> Iterator[Row]:
    """Of forecasts a day ahead, issued at all times of day."""
    history, model = History.of(session), find_demand_model(session, name)
    day = history.slots_per_day
    issues = map(
        history.time, scattered(history.number(start), history.number(stop - DAY), day / _ISSUES_A_DAY).tolist()
    )
    areas = pl.concat(
        session.frame(f"""
            SELECT own.*, demand.pickups
            FROM ({model.forecasts(history, issue, issue + history.step, day)}) AS own JOIN demand USING (area, slot)
        """)
        for issue in issues
    )
    mean = pl.col("forecast")
    for label in groupings:
        grouping = _bands(session, areas["area"]) if label.startswith("bands") else Grouping.by(session, label)
        outcomes = areas.group_by(
            "issued_at", "slot", name=pl.col("area").replace_strict(grouping.names, default=None)
        ).agg(actual=pl.sum("pickups"), dispersion=(pl.col("dispersion") * mean**2).sum() / mean.sum() ** 2)
        sums = sum_groups(history, model, areas, grouping).join(
            outcomes, ["issued_at", "slot", "name"], nulls_equal=True
        )
        independent = summarise(sums["forecast"].to_numpy(), 1 / sums["dispersion"].to_numpy())
        size = np.digitize(sums["forecast"], list(_SIZES.values())) - 1
        sums = sums.with_columns(size=size, low=independent.p10, high=independent.p90).sort("size")
        for (size, *_), of_size in sums.group_by("size", maintain_order=True):
            actual = of_size["actual"]
            shares = {
                "Under p10": actual < of_size["p10"],
                "Over p90": actual > of_size["p90"],
                "Independent: under p10": actual < of_size["low"],
                "Independent: over p90": actual > of_size["high"],
            }
            yield {
                "Groups": label,
                "Pickups forecast in the slot": list(_SIZES)[size],
                "Sums scored": of_size["p10"].count(),
                **{heading: cast(float, missed.mean()) for heading, missed in shares.items()},
            }


def _bands(session: Session, areas: pl.Series) -> Grouping:
    """Neighbouring zones, from south to north."""
    known = set(areas)
    ordered = [area for (area,) in session.rows("SELECT area FROM areas ORDER BY lat") if area in known]
    return Grouping("band", {area: str(position // 6) for position, area in enumerate(ordered)})
