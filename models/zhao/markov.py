"""markov: what most often followed the last few levels (Zhao et al. 2016, Algorithm 1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from ..compiled import compiled
from .context_forecaster import LAST_NODE, TREE_COLUMNS, ContextForecaster, Nodes, child
from .entropy import GAP, Levels
from .level_forecaster import LevelSettings


@dataclass(frozen=True)
class Settings(LevelSettings):
    order: Annotated[int, Meta(ge=1, le=24, description="how many of the latest levels it looks up")] = 3


class Markov(ContextForecaster[Settings]):
    settings_type = Settings
    paper_settings: ClassVar = ContextForecaster.paper_settings | {"order": 3}

    def contexts(self, levels: Levels) -> tuple[Nodes, Nodes, int]:
        return _latest_runs(levels, self.settings.order)


@compiled
def _latest_runs(levels: Levels, order: int) -> tuple[Nodes, Nodes, int]:
    tree = np.zeros(((order + 1) * len(levels) + 1, TREE_COLUMNS), np.int32)
    runs, outcomes = np.zeros((len(levels) + 1, order), np.int32), np.zeros(len(levels), np.int32)
    for now in range(len(levels)):
        if levels[now] == GAP:
            continue
        runs[now + 1, 0] = child(tree, np.int32(0), levels[now])
        for depth in range(order):
            if not runs[now, depth]:
                break
            longer = child(tree, runs[now, depth], levels[now])
            if depth + 1 < order:
                runs[now + 1, depth + 1] = longer
            else:
                outcomes[now] = longer
    return runs, outcomes, tree[LAST_NODE] + 1
