"""Boosted trees as plain arrays, so that saving them needs no pickle, and running them needs no scikit-learn."""

from __future__ import annotations

import io
import pickle
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base import Floats, ModelError, Weights
from ..compiled import compiled
from ..weights import SavedWeights

if TYPE_CHECKING:
    from sklearn.ensemble import HistGradientBoostingRegressor

_NODE_FIELDS = ("value", "feature_idx", "num_threshold", "missing_go_to_left", "left", "right", "is_leaf")
_ROWS_CHECKED = 2_000
_ROWS_IN_CACHE = 256


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees, end to end. The fields' names are keys of saved models."""

    value: NDArray[np.float64]  # [nodes], as are the next six
    feature_idx: NDArray[np.intp]
    num_threshold: NDArray[np.float64]  # a row goes left if its feature is at most this
    missing_go_to_left: NDArray[np.uint8]
    left: NDArray[np.uint32]  # children are counted from their tree's root
    right: NDArray[np.uint32]
    is_leaf: NDArray[np.uint8]
    starts: NDArray[np.int64]  # [trees - 1]: the roots after the first
    baseline: NDArray[np.float64]  # [1]: the intercept

    @classmethod
    def export(cls, fitted: HistGradientBoostingRegressor, table: Floats, target: Floats, weight: Floats) -> Trees:
        """From an estimator with a Poisson loss, and what it was fitted on.

        scikit-learn has no accessor for these trees and does not document their nodes, so the copy is checked against
        its `predict`. A change on its side then stops training, and can never spoil a saved model.
        """
        if nodes := _node_arrays(fitted):
            trees = cls(
                **{name: np.concatenate([tree[name] for tree in nodes]) for name in _NODE_FIELDS},
                starts=np.cumsum([len(tree) for tree in nodes[:-1]], dtype=np.int64),
                baseline=np.log([np.average(target.astype(np.float64), weights=weight.astype(np.float64))]),
            )
            rows = table[:_ROWS_CHECKED]
            if np.allclose(np.exp(trees.log_predict(rows)), fitted.predict(rows), rtol=1e-6, atol=0):
                return trees
        raise ModelError(
            "this version of scikit-learn keeps its trees in a form that taxiduck cannot read; "
            "upgrade taxiduck, or install scikit-learn 1.9"
        )

    def log_predict(self, table: Floats) -> NDArray[np.float64]:
        """[rows], from [rows, features]."""
        if self.feature_idx.max() >= table.shape[1]:  # compiled code checks no bounds
            raise ModelError(f"its trees read more than the {table.shape[1]} features that there are")
        total = np.full(len(table), self.baseline[0])
        nodes = (getattr(self, name) for name in _NODE_FIELDS)
        _add_leaves(total, np.ascontiguousarray(table), np.append(0, self.starts), *nodes)
        return total

    def weights(self, prefix: str) -> Weights:
        return {prefix + name: values for name, values in vars(self).items()}

    @classmethod
    def restore(cls, saved: SavedWeights, prefix: str) -> Trees:
        lengths = dict.fromkeys(_NODE_FIELDS, saved[prefix + "value"].size) | {"starts": None, "baseline": 1}
        return cls(*(saved.shaped(prefix + field.name, lengths[field.name]).copy() for field in fields(cls)))


def _node_arrays(fitted: object) -> list[NDArray[Any]]:
    """Each tree's record array of nodes, in order, as the pickle protocol comes upon them. Nothing is unpickled."""
    found = []

    class Collector(pickle.Pickler):
        def persistent_id(self, thing: object) -> None:
            if isinstance(thing, np.ndarray) and set(_NODE_FIELDS) <= set(thing.dtype.names or ()):
                found.append(thing)

    Collector(io.BytesIO()).dump(fitted)
    return found


@compiled
def _add_leaves(
    total: NDArray[np.float64],
    table: Floats,
    roots: NDArray[np.int64],
    value: NDArray[np.float64],
    feature: NDArray[np.intp],
    threshold: NDArray[np.float64],
    missing_goes_left: NDArray[np.uint8],
    left: NDArray[np.uint32],
    right: NDArray[np.uint32],
    is_leaf: NDArray[np.uint8],
) -> None:
    for first in range(0, len(table), _ROWS_IN_CACHE):
        for root in roots:
            for row in range(first, min(first + _ROWS_IN_CACHE, len(table))):
                node = root
                while not is_leaf[node]:
                    x = table[row, feature[node]]
                    goes_left = missing_goes_left[node] != 0 if np.isnan(x) else x <= threshold[node]
                    node = root + (left[node] if goes_left else right[node])
                total[row] += value[node]
