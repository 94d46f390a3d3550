"""scikit-learn's boosted trees as plain arrays, so that saving them needs no pickle."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.ensemble._hist_gradient_boosting.common import PREDICTOR_RECORD_DTYPE
from sklearn.ensemble._hist_gradient_boosting.predictor import TreePredictor

from ..base import Floats, Weights

_NODE_FIELDS = ("value", "feature_idx", "num_threshold", "missing_go_to_left", "left", "right", "is_leaf")
_NO_CATEGORIES = np.zeros((0, 8), np.uint32)


class Trees:
    """Their sum, on the log scale. scikit-learn has no public way to load trees, so this leans on its insides."""

    def __init__(self, arrays: Weights) -> None:
        self.arrays = arrays
        nodes = np.zeros(len(arrays["value"]), PREDICTOR_RECORD_DTYPE)
        for name in _NODE_FIELDS:
            nodes[name] = arrays[name]
        self._trees = [
            TreePredictor(tree, _NO_CATEGORIES, _NO_CATEGORIES) for tree in np.split(nodes, arrays["starts"])
        ]

    @classmethod
    def of(cls, fitted: HistGradientBoostingRegressor) -> Trees:
        trees = [tree.nodes for [tree] in fitted._predictors]
        arrays = {name: np.concatenate([nodes[name] for nodes in trees]) for name in _NODE_FIELDS}
        starts = np.cumsum([len(nodes) for nodes in trees[:-1]], dtype=np.int64)
        return cls(arrays | {"starts": starts, "baseline": np.ravel(fitted._baseline_prediction)})

    def __call__(self, table: Floats) -> NDArray[Any]:
        rows = np.ascontiguousarray(table, np.float64)
        features = np.zeros(rows.shape[1], np.uint32)
        total = np.full(len(rows), self.arrays["baseline"][0])
        for tree in self._trees:
            total += tree.predict(rows, _NO_CATEGORIES, features, n_threads=1)
        return total
