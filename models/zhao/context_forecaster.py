"""Forecasts from what followed the same run of levels before. `markov` and `lzw` differ only in which run that is.

Runs are the nodes of a tree whose root, 0, stands for no run. The model keeps its training counts and grows the tree
from them at each forecast, which is quick, so that it goes on learning and never knows more than its origin did.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, Panel, Progress, Weights
from ..compiled import compiled
from ..weights import SavedWeights
from .entropy import Levels, levels_of
from .level_forecaster import LevelForecast, LevelForecaster, LevelSettingsT

Nodes = NDArray[np.int32]
_MOST_MATCHES = 64  # the latest occurrences of a run that inform steps after the first
_CELLS_AT_ONCE = 1_000_000

TREE_COLUMNS = 3
_FIRST_CHILD, _SIBLING, _LEVEL = range(TREE_COLUMNS)
LAST_NODE = (0, _SIBLING)
"""The root has no sibling, so that cell holds the newest node's number."""


@compiled
def child(tree: Nodes, parent: int | np.int32, level: int) -> int:
    """The node for the parent's run and one more level. It is added if it is new."""
    node = tree[parent, _FIRST_CHILD]
    while node and tree[node, _LEVEL] != level:
        node = tree[node, _SIBLING]
    if not node:
        node = tree[LAST_NODE] = tree[LAST_NODE] + 1
        tree[node, _LEVEL], tree[node, _SIBLING] = level, tree[parent, _FIRST_CHILD]
        tree[parent, _FIRST_CHILD] = node
    return node


class ContextForecaster(LevelForecaster[LevelSettingsT]):
    least_training_days = 2

    def __init__(self, settings: LevelSettingsT, counts: Floats, first_slot: int) -> None:
        self.settings, self.counts, self.first_slot = settings, counts, first_slot

    @abstractmethod
    def contexts(self, levels: Levels) -> tuple[Nodes, Nodes, int]:
        """The runs that end just before each position, each position's outcome, and the number of nodes.

        The runs are [positions + 1, depths]: first the last level alone, and last the predictor's own run. An outcome
        is the node for that own run and the position's level.
        """

    @classmethod
    def fit(cls, panel: Panel, settings: LevelSettingsT, horizon: int, seed: int, progress: Progress) -> Self:
        progress(1, 1)
        return cls(settings, np.array(panel.counts, np.float32, order="C"), panel.first_slot)

    def forecast_levels(self, panel: Panel, origins: range, horizon: int) -> LevelForecast:
        areas, day = self.counts.shape[1], panel.slots_per_day
        forecast = LevelForecast.unknown(len(origins), horizon, areas)
        slots, trained_until = np.array(origins) + panel.first_slot, self.first_slot + len(self.counts)
        # Forgetting a week at a time lets a week's origins share one pass over the history.
        mondays = (slots - self.settings.memory_days * day) // (7 * day) * (7 * day)
        resumes = np.maximum(mondays, trained_until)
        for resume in np.unique(resumes):
            these = np.flatnonzero(resumes == resume)
            gap = np.full((int(resume > trained_until), areas), np.nan, np.float32)
            recent = panel.counts[resume - panel.first_slot : max(resume, slots[these[-1]]) - panel.first_slot]
            positions = (slots[these] - resume + len(self.counts) + len(gap)).clip(0)
            block = max(1, _CELLS_AT_ONCE // (len(self.counts) + len(recent) + len(these) * horizon))
            for first in range(0, areas, block):
                some = slice(first, first + block)
                series = np.concatenate([part[:, some] for part in (self.counts, gap, recent)], dtype=np.float32)
                found = self._forecast_areas(np.ascontiguousarray(series.T), positions, horizon)
                for array, values in zip(forecast, found, strict=True):
                    array[these, :, some] = values
        return forecast

    def _forecast_areas(self, series: Floats, positions: NDArray[Any], horizon: int) -> list[NDArray[Any]]:
        """The arrays of a LevelForecast, from counts as [areas, slots]."""
        moments = np.full((len(series), len(positions), horizon, 2), np.nan)
        likeliest = np.zeros((len(series), len(positions)))
        for area, levels in enumerate(levels_of(series, self.settings.q)):
            runs, outcomes, nodes = self.contexts(levels)
            _moments(series[area], runs, nodes, positions, moments[area])
            likeliest[area] = _likeliest_levels(levels, runs, outcomes, nodes)[positions]
        mean = moments[..., 0]
        level = np.floor(mean / self.settings.q)  # the paper stops at the first step
        level[..., 0] = np.where(np.isnan(mean[..., 0]), np.nan, likeliest)
        return [np.moveaxis(one, 0, -1) for one in (mean, moments[..., 1] - mean**2, level)]

    def weights(self) -> Weights:
        return {"counts": self.counts, "first_slot": np.array([self.first_slot])}

    @classmethod
    def restore(cls, settings: LevelSettingsT, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        return cls(settings, saved.shaped("counts", None, None), saved.shaped("first_slot", 1).item())


@compiled
def _likeliest_levels(levels: Levels, runs: Nodes, outcomes: Nodes, nodes: int) -> Levels:
    """For each position, the level that had most often followed its run, else the commonest. The latest wins a tie."""
    tally = np.zeros((nodes, 3), np.int32)
    seen, most_seen, follower = 0, 1, 2
    likeliest = np.zeros(len(levels) + 1, np.int32)
    for now in range(len(levels)):
        for run, outcome in ((np.int32(0), runs[now + 1, 0]), (runs[now, -1], outcomes[now])):
            if outcome:
                tally[outcome, seen] += 1
                if tally[outcome, seen] >= tally[run, most_seen]:
                    tally[run, most_seen], tally[run, follower] = tally[outcome, seen], levels[now]
        own = runs[now + 1, -1]
        likeliest[now + 1] = tally[own if tally[own, most_seen] else 0, follower]
    return likeliest


@compiled
def _observe(sums: NDArray[np.float64], row: int | np.int64, count: float) -> None:
    sums[row, 0] += 1
    sums[row, 1] += count
    sums[row, 2] += np.float64(count) * count


@compiled
def _moments(counts: Floats, runs: Nodes, nodes: int, origins: Any, out: NDArray[np.float64]) -> None:
    """Fills `out`, which is [origins, horizons, mean and mean square], in one pass that learns as it goes.

    The moments after each run are blended with those after the next shorter one, which count as one observation.
    """
    depths, horizon = runs.shape[1], out.shape[1]
    sums = np.zeros((depths * nodes, 3), np.float64)  # of what came right after each run; row 0 is of everything
    later = np.zeros((horizon, 3), np.float64)
    latest = np.zeros((depths, nodes), np.int32)  # a run's last occurrence; `earlier` leads on to the others
    earlier = np.zeros((depths, len(counts)), np.int32)
    learnt = 0
    for index in range(len(origins)):
        origin = origins[index]
        for now in range(learnt, origin):
            learnt = now + 1
            if np.isnan(counts[now]):
                continue
            _observe(sums, np.int64(0), counts[now])
            for depth in range(depths):
                run = runs[now, depth]
                if run:
                    _observe(sums, depth * nodes + run, counts[now])
                    earlier[depth, now], latest[depth, run] = latest[depth, run], now
        if not sums[0, 0]:
            continue

        for ahead in range(horizon):
            out[index, ahead, 0], out[index, ahead, 1] = sums[0, 1] / sums[0, 0], sums[0, 2] / sums[0, 0]
        for depth in range(depths):
            run = runs[origin, depth]
            match = latest[depth, run]
            if not match:
                break
            for ahead in range(horizon):
                for power in range(3):
                    later[ahead, power] = 0 if ahead else sums[depth * nodes + run, power]
            for _ in range(_MOST_MATCHES if horizon > 1 else 0):
                for ahead in range(1, min(horizon, origin - match)):
                    if not np.isnan(counts[match + ahead]):
                        _observe(later, ahead, counts[match + ahead])
                match = earlier[depth, match]
                if not match:
                    break
            for ahead in range(horizon):
                for moment in range(2):
                    blended = later[ahead, moment + 1] + out[index, ahead, moment]
                    out[index, ahead, moment] = blended / (later[ahead, 0] + 1)
