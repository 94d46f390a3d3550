"""boosting: scikit-learn's histogram boosting, on the inputs that count-rnn reads.

Trees cannot extrapolate, so they learn only the factor by which a simple forecast is off. One set serves the
next step, and another all further ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
import torch
from msgspec import Meta
from sklearn.ensemble import HistGradientBoostingRegressor
from torch import Tensor

from ..base import Floats, Forecaster, ModelError, Panel, Prediction, Progress, Weights
from ..features import relative_demand as surprises
from ..features import usual_levels as levels
from ..features.relative_demand import Batch, City, Surprises
from ..nn import negative_binomial
from ..nn.sampling import Lessons, split
from ..nn.training import reproducible
from .trees import Trees

_CPU = torch.device("cpu")
_CONTEXT = 1
_ROWS_AT_ONCE = 8_192
_LEVELS = np.array([1, 5, 20, 60, 200])  # edges of the groups of forecasts that share a dispersion
_SHAPES = torch.logspace(-0.5, 3.3, 40)
_PARTS = ("next", "further")


@dataclass(frozen=True)
class Settings:
    trees: Annotated[int, Meta(gt=1, description="the most trees; horizons after the first get half")] = 300
    leaves: Annotated[int, Meta(gt=1, description="the most leaves in a tree")] = 48
    bins: Annotated[int, Meta(ge=2, le=255, description="the most histogram bins for a feature")] = 63
    shrinkage: Annotated[float, Meta(gt=0, le=1, description="the learning rate")] = 0.06
    rows: Annotated[int, Meta(ge=100, description="the most training examples; horizons after the first get half")] = (
        400_000
    )
    peers: Annotated[int, Meta(gt=0, description="related areas that each area's regression sees")] = 10
    validation_days: Annotated[
        int, Meta(gt=0, description="the last days, held out for early stopping and to fit the dispersion")
    ] = 5


def _table(batch: Batch, city: City) -> tuple[Tensor, Tensor]:
    """The trees' inputs, and the simple forecast that they correct, each [windows, origins, horizons, ...]."""
    nearness = batch.target[..., surprises.NEARNESS]
    base = nearness * batch.candidates[..., 0] + (1 - nearness) * batch.candidates[..., surprises.DAY_RESCALED]
    shape = (*base.shape, -1)
    day = len(city.profile)
    when = torch.stack([batch.week_position % day, batch.week_position // day], dim=-1)
    size = city.profile.mean(0)[batch.areas, None, None, None]
    columns = [
        batch.past[:, _CONTEXT:, None].expand(shape),
        batch.past[:, :-_CONTEXT, None, :5].expand(shape),
        batch.target,
        batch.calendar[..., -3:],
        when,
        size.expand(shape),
        torch.log((batch.candidates[..., [0, 6, 7, 9, 11, 12, 13]] + 0.5) / (base[..., None] + 0.5)),
    ]
    return torch.cat(columns, dim=-1), base


def _examples(lessons: Lessons, count: int, part: int) -> tuple[Floats, Floats, Floats]:
    """The table, the simple forecasts and the actuals, for the next step (part 0) or further ones."""
    found: list[list[Tensor]] = []
    for _ in range(-(-count // 16_384)):
        batch, actuals = lessons.draw(min(count, 16_384), 1, _CONTEXT, shocks=0.04)
        known = ~actuals[:, 0, part].isnan()
        found.append([values[known, 0, part] for values in (*_table(batch, lessons.data.city), actuals)])
    table, base, actual = (torch.cat(parts).numpy() for parts in zip(*found, strict=True))
    return table, base, actual


def _fit_trees(
    examples: tuple[Floats, ...], exam: tuple[Floats, ...] | None, trees: int, settings: Settings
) -> HistGradientBoostingRegressor:
    # A Poisson loss on actual / base, weighted by base, is a Poisson loss on the actual with base as its offset.
    # The floor keeps one trip in a dead area from asking for a factor of thousands.
    def offset(table: Floats, base: Floats, actual: Floats) -> tuple[Floats, Floats, Floats]:
        return table, (actual + 1e-3) / (base + 0.01), base + 0.01

    table, factor, weight = offset(*examples)
    model = HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=settings.shrinkage,
        max_iter=trees,
        max_leaf_nodes=settings.leaves,
        min_samples_leaf=100,
        l2_regularization=100.0,
        max_features=0.3,
        max_bins=settings.bins,
        early_stopping=exam is not None,
        n_iter_no_change=20,
        random_state=int(torch.randint(2**31, ())),
    )
    validation = dict(zip(("X_val", "y_val", "sample_weight_val"), offset(*exam), strict=True)) if exam else {}
    return model.fit(table, factor, sample_weight=weight, **validation)


def _shapes(mean: Floats, actual: Floats) -> Floats:
    """The likeliest negative binomial shape for each level of forecast."""
    likelihood = negative_binomial.log_likelihood(
        torch.tensor(actual)[:, None].double(), torch.tensor(mean)[:, None].double(), _SHAPES.double()
    )
    groups = np.digitize(mean, _LEVELS)
    # A level that validation hardly saw takes after the others.
    totals = [likelihood[groups == group].sum(0) + 20 * likelihood.mean(0) for group in range(len(_LEVELS) + 1)]
    return _SHAPES[torch.stack(totals).argmax(1)].numpy()


class Boosting(Forecaster[Settings]):
    settings_type = Settings
    features = levels.FEATURES
    inputs = ("holidays", "dropoffs", "weather", "signals")
    least_training_days = 7
    quick_settings: ClassVar = {"trees": 6, "bins": 8, "rows": 2_000, "shrinkage": 0.2}

    def __init__(self, city: City, trees: list[Trees], shapes: Floats) -> None:
        self.city, self.trees, self.shapes = city, trees, shapes

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        with reproducible(seed, 1, _CPU):
            return cls.learn(*Surprises.learn(panel, settings.peers, _CPU), settings, horizon, progress)

    @classmethod
    def learn(cls, data: Surprises, rows: Tensor, settings: Settings, horizon: int, progress: Progress) -> Self:
        early, late = split(rows, settings.validation_days * data.day)
        trees, shapes = [], []
        for part, share in enumerate((1, 0.5)):
            count = round(min(settings.rows, 1.5 * len(rows) * data.areas + 500) * share)
            exam = _examples(Lessons(data, late, horizon, 0.5), count // 10 + 200, part)
            examples = _examples(Lessons(data, early, horizon, 0.5), count, part)
            if not (len(exam[0]) and len(examples[0])):
                raise ModelError("the history is too short or too broken to learn from")
            trees.append(Trees.of(_fit_trees(examples, exam, round(settings.trees * share), settings)))
            shapes.append(_shapes(exam[1] * np.exp(trees[-1](exam[0])).astype(np.float32), exam[2]))
            progress(part + 1, 2)
        return cls(data.city, trees, np.stack(shapes))

    def history_slots(self, slots_per_day: int) -> int:
        return surprises.history_slots(slots_per_day) + _CONTEXT + 1

    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        with reproducible(0, 1, _CPU):
            return negative_binomial.summarise(
                *self.distribution(Surprises.of(panel, self.city, _CPU), origins, horizon)
            )

    def distribution(self, data: Surprises, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """The mean and the shape, each [origins, horizons, areas]."""
        cells = torch.cartesian_prod(torch.arange(origins.start, origins.stop), torch.arange(data.areas))
        means = []
        for some in cells.split(max(1, _ROWS_AT_ONCE // horizon)):
            horizons = torch.arange(1, horizon + 1).expand(len(some), 1, -1)
            table, base = (
                values[:, 0].numpy()
                for values in _table(data.batch(some[:, 1], some[:, :1], horizons, _CONTEXT), self.city)
            )
            factors = np.empty_like(base)
            for trees, steps in zip(self.trees, (slice(1), slice(1, None)), strict=True):
                if (part := table[:, steps]).size:
                    factors[:, steps] = np.exp(trees(part.reshape(-1, part.shape[-1]))).reshape(part.shape[:2])
            means.append(base * factors)
        mean = np.concatenate(means).reshape(len(origins), data.areas, horizon).transpose(0, 2, 1)
        is_further = (np.arange(horizon) > 0).astype(int)[:, None]
        return mean, self.shapes[is_further, np.digitize(mean, _LEVELS)]

    def weights(self) -> Weights:
        trees = {
            f"{part}.{name}": values
            for part, trees in zip(_PARTS, self.trees, strict=True)
            for name, values in trees.arrays.items()
        }
        return self.city.weights() | trees | {"shapes": self.shapes}

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        trees = [
            Trees(
                {
                    name.removeprefix(f"{part}."): values
                    for name, values in weights.items()
                    if name.startswith(f"{part}.")
                }
            )
            for part in _PARTS
        ]
        return cls(City.restore(weights), trees, weights["shapes"])
