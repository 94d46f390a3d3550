"""Boosted trees as arrays, against scikit-learn's own predictions. All data is synthetic."""

import numpy as np
import pytest
import safetensors.numpy
from sklearn.ensemble import HistGradientBoostingRegressor

from taxiduck.models.base import ModelError
from taxiduck.models.pooled.trees import Trees
from taxiduck.models.weights import SavedWeights


@pytest.fixture(scope="module")
def fitted():
    """An estimator, and its table, target and weights. A tenth of the table is missing."""
    random = np.random.default_rng(3)
    table, weight = random.normal(size=(600, 4)).astype(np.float32), random.uniform(1, 9, 600).astype(np.float32)
    target = random.poisson(np.exp(table[:, 0])).astype(np.float32)
    table[random.random(table.shape) < 0.1] = np.nan
    return HistGradientBoostingRegressor(loss="poisson", max_iter=12).fit(table, target, weight), table, target, weight


def test_saved_trees_predict_as_scikit_learn_does(fitted):
    saved = safetensors.numpy.load(safetensors.numpy.save(Trees.export(*fitted).weights("next.")))
    estimator, table, *_ = fitted
    rows = np.concatenate([table, table[:, ::-1] * 2])
    found = np.exp(Trees.restore(SavedWeights(saved), "next.").log_predict(rows))
    np.testing.assert_allclose(found, estimator.predict(rows), rtol=1e-12)


def test_trees_that_do_not_reproduce_the_estimator_stop_training(fitted, monkeypatch):
    estimator, *data = fitted
    with pytest.raises(ModelError, match="this version of scikit-learn"):
        Trees.export(HistGradientBoostingRegressor(), *data)  # no nodes are found
    predict = HistGradientBoostingRegressor.predict
    monkeypatch.setattr(HistGradientBoostingRegressor, "predict", lambda *arguments: predict(*arguments) * 1.001)
    with pytest.raises(ModelError, match="this version of scikit-learn"):
        Trees.export(estimator, *data)


def test_a_table_that_is_too_narrow_is_refused(fitted):
    with pytest.raises(ModelError, match="features"):
        Trees.export(*fitted).log_predict(fitted[1][:, :1])
