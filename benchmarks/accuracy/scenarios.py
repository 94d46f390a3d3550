"""Whether sums over scenarios are calibrated: how often the actual sum lies within their 80% interval."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from benchmarks.accuracy.cases import CASES, COVID, DAY, NEW_CITIES, Case
from benchmarks.accuracy.labels import OURS, PRETRAINED
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.weights import weights_without
from benchmarks.accuracy.workspaces import bare_workspace, trained_workspace
from taxiduck import Workspace

PATHS, GROUP = 200, 10
DAYS_BETWEEN_ISSUES = 3
"""Every weekday has its turn. Weeks overlap, so their sums are fewer than they seem."""

Pits = dict[str, list[NDArray]]
"""By the kind of sum, an array for each issue."""


def scenarios(data: Path) -> None:
    pits: Pits = defaultdict(list)
    in_lockdown: Pits = defaultdict(list)
    for case in chosen(CASES):
        with trained_workspace(case, data) as workspace:
            _add_pits(in_lockdown if case == COVID else pits, workspace, case, OURS)
    _save("scenarios", "`count-rnn` (one seed; all cases but covid, pooled; stdn shaped the model)", pits)
    _save("lockdown-scenarios", "`count-rnn` (one seed; covid, which shaped the model)", in_lockdown)
    pits = defaultdict(list)
    for case in chosen(NEW_CITIES):
        with weights_without(case.city, data), bare_workspace(case, data) as workspace:
            _add_pits(pits, workspace, case, PRETRAINED)
    _save("new-city-scenarios", "`pretrained` (ten days of a city that its weights never saw; all cases pooled)", pits)


def _add_pits(pits: Pits, workspace: Workspace, case: Case, model: str) -> None:
    start, stop = case.test_period
    for days in range(0, (stop - start).days - 6, DAYS_BETWEEN_ISSUES):
        random = np.random.default_rng(days)
        for kind, sums in _sums(_week(workspace, case, model, start + days * DAY), random):
            pits[kind].append(_pit(sums.reshape(len(sums), -1), random))


def _week(workspace: Workspace, case: Case, model: str, at: datetime) -> NDArray[np.int32]:
    """[1 + paths, days, slots of a day, areas], with the actual counts first. Slots of a clock change are 0."""
    drawn = workspace.forecast(model, at=at, horizon=7 * case.slots_per_day, scenarios=PATHS, seed=0)
    actual = workspace.sql(f"""
        SELECT 0 AS scenario, area, slot, pickups
        FROM demand JOIN slots_between('{at}', '{at + 7 * DAY}') USING (slot) WHERE stretch = 1
    """)
    areas = pl.Enum(drawn["area"].unique().sort())
    counts = np.zeros((1 + PATHS, 7 * case.slots_per_day, len(areas.categories)), np.int32)
    slot = (pl.col("slot") - at).dt.total_minutes() // case.minutes
    for rows in (actual, drawn):
        cells = rows.select("scenario", slot, pl.col("area").cast(areas, strict=False).to_physical(), "pickups")
        *where, pickups = (column.to_numpy() for column in cells.drop_nulls())
        counts[tuple(where)] = pickups
    counts[:, np.setdiff1d(np.arange(counts.shape[1]), actual.select(slot).to_series())] = 0
    return counts.reshape(1 + PATHS, 7, case.slots_per_day, -1)


def _sums(counts: NDArray, random: np.random.Generator) -> Iterator[tuple[str, NDArray]]:
    by_day = counts.sum(2)
    areas = by_day.shape[-1]
    groups = random.permutation(areas)[: areas // GROUP * GROUP].reshape(-1, GROUP)
    busiest = by_day[1:].sum((0, 1)).argsort()[-GROUP:]
    yield "One area and slot", counts
    yield "One area's day", by_day
    yield "One area's week", by_day.sum(1)
    yield f"A day of {GROUP} random areas", by_day[..., groups].sum(-1)
    yield f"A day of the {GROUP} busiest areas", by_day[..., busiest].sum(-1)
    yield "The city's slot", counts.sum(-1)
    yield "The city's day", by_day.sum(-1)
    yield "The city's week", by_day.sum((1, 2))


def _pit(sums: NDArray, random: np.random.Generator) -> NDArray:
    """The actual's rank among the paths, with ties broken at random.

    Sums that are nearly always zero would look calibrated whatever the model, so they are left out.
    """
    sums = sums[:, sums[1:].mean(0) >= 1]
    below, tied = (sums < sums[0]).sum(0), (sums == sums[0]).sum(0)
    return (below + random.random(len(below)) * tied) / len(sums)


def _save(name: str, title: str, pits: Pits) -> None:
    rows = [
        {
            f"Sums over {PATHS} scenarios of a week from {title}": kind,
            "Sums with an expected value from 1 up": len(pit),
            "Within the 80% interval": float(((pit >= 0.1) & (pit <= 0.9)).mean()),
            "Under it": float((pit < 0.1).mean()),
            "Over it": float((pit > 0.9).mean()),
        }
        for kind, pit in zip(pits, map(np.concatenate, pits.values()), strict=True)
    ]
    save_table(name, rows, dict.fromkeys(["Within the 80% interval", "Under it", "Over it"], "{:.1%}"))
