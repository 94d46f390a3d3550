"""lzw: what most often continued the phrase that a Lempel-Ziv-Welch parse has reached (Zhao et al. 2016, Alg. 2)."""

from __future__ import annotations

import numpy as np

from ..compiled import compiled
from .context_forecaster import LAST_NODE, TREE_COLUMNS, ContextForecaster, Nodes, child
from .entropy import GAP, Levels
from .level_forecaster import LevelSettings


class Lzw(ContextForecaster[LevelSettings]):
    settings_type = LevelSettings

    def contexts(self, levels: Levels) -> tuple[Nodes, Nodes, int]:
        return _parse(levels)


def phrases(levels: Levels) -> list[tuple[int, ...]]:
    """The dictionary: the single levels, then each longer phrase in the order of its discovery."""
    runs, outcomes, _ = _parse(levels)
    spelling: dict[int, tuple[int, ...]] = {}
    for now in np.flatnonzero(levels != GAP):
        spelling[runs[now + 1, 0]] = (int(levels[now]),)
        if outcomes[now]:
            spelling[outcomes[now]] = (*spelling[runs[now, 1]], int(levels[now]))
    return sorted(spelling.values(), key=lambda phrase: (0, *phrase) if len(phrase) == 1 else (1,))


@compiled
def _parse(levels: Levels) -> tuple[Nodes, Nodes, int]:
    tree = np.zeros((2 * len(levels) + 1, TREE_COLUMNS), np.int32)
    runs, outcomes = np.zeros((len(levels) + 1, 2), np.int32), np.zeros(len(levels), np.int32)
    for now in range(len(levels)):
        if levels[now] == GAP:
            continue
        runs[now + 1, 0] = runs[now + 1, 1] = child(tree, np.int32(0), levels[now])
        phrase = runs[now, 1]
        if phrase:
            newest = tree[LAST_NODE]
            outcomes[now] = child(tree, phrase, levels[now])
            if outcomes[now] <= newest:  # a known phrase grows; after a new one, the parse restarts from this level
                runs[now + 1, 1] = outcomes[now]
    return runs, outcomes, tree[LAST_NODE] + 1
