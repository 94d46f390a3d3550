"""boosting: scikit-learn's histogram boosting, on the inputs that count-rnn reads.

Trees cannot extrapolate, so they learn only the factor by which a simple forecast is off. One set serves the
next step, and another all further ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
import torch
from msgspec import Meta
from torch import Tensor

from ..base import Floats, ModelError, Panel, Progress, Weights
from ..features import relative_demand
from ..features.channels import HOLIDAYS
from ..features.relative_demand import AreaStatistics, Batch, RelativeDemand
from ..nn import negative_binomial
from ..nn.devices import CPU, reproducible
from ..nn.sampling import split_rows
from ..weights import SavedWeights
from .forecaster import PooledForecaster
from .trees import Trees
from .windows import WindowSampler

_CONTEXT = 1
_BUSY_BIAS = 0.5
_SHIFTED_SHARE = 0.04
_WINDOWS_AT_ONCE = 16_384
_ROWS_AT_ONCE = 8_192
_MEAN_BINS = np.array([1, 5, 20, 60, 200])  # forecasts between two of these edges share a dispersion
_SHAPE_GRID = torch.logspace(-0.5, 3.3, 40)
_HORIZON_GROUPS = {"next": 1, "further": 0.5}  # each has its own trees, and this share of the trees and rows

_PREVIOUS_STEP_RATIOS = (
    "own_slot_vs_usual",
    "own_recent_vs_usual",
    "own_day_vs_usual",
    "peers_slot_vs_usual",
    "city_slot_vs_usual",
)
_COMPARED_CANDIDATES = (
    "regression",
    "own_slot_vs_usual",
    "own_recent_vs_usual",
    "peers_slot_vs_usual",
    "own_recent_vs_long_run",
    "own_recent_vs_day_type",
    "own_recent_vs_daily",
)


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


class Examples(NamedTuple):
    table: Floats  # [rows, features]
    base: Floats  # [rows]: the simple forecast
    actual: Floats  # [rows]

    def with_offset(self) -> tuple[Floats, Floats, Floats]:
        """X, y and weights. A Poisson loss on actual / base, weighted by base, is one with base as its offset."""
        # The floor keeps one trip in an empty area from asking for a factor of thousands.
        return self.table, (self.actual + 1e-3) / (self.base + 0.01), self.base + 0.01


def _table(batch: Batch, statistics: AreaStatistics) -> tuple[Tensor, Tensor]:
    """The trees' features [windows, origins, horizons, features], and the simple forecast that they correct."""
    near = batch.target["inverse_horizon"]
    base = near * batch.candidates["regression"] + (1 - near) * batch.candidates["own_day_vs_usual"]
    shape, day = (*base.shape, -1), len(statistics.profile)
    columns = [
        batch.past.values[:, _CONTEXT:, None].expand(shape),
        batch.covariates.values[:, _CONTEXT:, None].expand(shape),
        batch.past.select(*_PREVIOUS_STEP_RATIOS)[:, :-_CONTEXT, None].expand(shape),
        batch.target.select(*relative_demand.TARGET),
        batch.calendar.select(*HOLIDAYS),
        torch.stack([batch.week_slot % day, batch.week_slot // day], dim=-1),  # the time of day and the weekday
        statistics.profile.mean(0)[batch.areas, None, None, None].expand(shape),  # the area's mean demand
        torch.log((batch.candidates.select(*_COMPARED_CANDIDATES) + 0.5) / (base[..., None] + 0.5)),
    ]
    return torch.cat(columns, dim=-1), base


def _draw_examples(sampler: WindowSampler, count: int, horizon_group: int) -> Examples:
    found: list[list[Tensor]] = []
    for _ in range(0, count, _WINDOWS_AT_ONCE):
        batch, actuals = sampler.draw(min(count, _WINDOWS_AT_ONCE), 1, _CONTEXT, _SHIFTED_SHARE)
        known = ~actuals[:, 0, horizon_group].isnan()
        found.append([values[known, 0, horizon_group] for values in (*_table(batch, sampler.data.statistics), actuals)])
    return Examples(*(torch.cat(parts).numpy() for parts in zip(*found, strict=True)))


def _fit_trees(training: Examples, validation: Examples, trees: int, settings: Settings) -> Trees:
    from sklearn.ensemble import HistGradientBoostingRegressor  # slow to import, and forecasts have no use for it

    estimator = HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=settings.shrinkage,
        max_iter=trees,
        max_leaf_nodes=settings.leaves,
        min_samples_leaf=100,
        l2_regularization=100.0,
        max_features=0.3,
        max_bins=settings.bins,
        early_stopping=True,
        n_iter_no_change=20,
        random_state=int(torch.randint(2**31, ())),
    )
    x, y, weight = training.with_offset()
    x_val, y_val, weight_val = validation.with_offset()
    estimator.fit(x, y, sample_weight=weight, X_val=x_val, y_val=y_val, sample_weight_val=weight_val)
    return Trees.export(estimator, x, y, weight)


def _fit_shapes(mean: Floats, actual: Floats) -> Floats:
    """The likeliest negative binomial shape for each bin of the mean."""
    likelihood = negative_binomial.log_likelihood(
        torch.tensor(actual)[:, None].double(), torch.tensor(mean)[:, None].double(), _SHAPE_GRID.double()
    )
    bins = np.digitize(mean, _MEAN_BINS)
    # A bin with few rows is shrunk towards the others.
    totals = [likelihood[bins == number].sum(0) + 20 * likelihood.mean(0) for number in range(len(_MEAN_BINS) + 1)]
    return _SHAPE_GRID[torch.stack(totals).argmax(1)].numpy()


class Boosting(PooledForecaster[Settings]):
    settings_type = Settings
    quick_settings: ClassVar = {"trees": 6, "bins": 8, "rows": 2_000, "shrinkage": 0.2}

    def __init__(self, statistics: AreaStatistics, trees: list[Trees], shapes: Floats) -> None:
        self.statistics, self.trees = statistics, trees
        self.shapes = shapes  # [horizon groups, bins of the mean]

    @classmethod
    def fit_adjusted(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        with reproducible(seed, 1, CPU):
            return cls.fit_on(*RelativeDemand.fit(panel, settings.peers, CPU), settings, horizon, progress)

    @classmethod
    def fit_on(cls, data: RelativeDemand, rows: Tensor, settings: Settings, horizon: int, progress: Progress) -> Self:
        """As `fit`, on features that an ensemble can share."""
        training_windows, validation_windows = (
            WindowSampler(data, some, horizon, _BUSY_BIAS)
            for some in split_rows(rows, settings.validation_days * data.day)
        )
        trees, shapes = [], []
        for group, share in enumerate(_HORIZON_GROUPS.values()):
            count = round(min(settings.rows, 1.5 * len(rows) * data.areas + 500) * share)
            validation = _draw_examples(validation_windows, count // 10 + 200, group)
            training = _draw_examples(training_windows, count, group)
            if not (len(validation.table) and len(training.table)):
                raise ModelError("the history is too short or too broken to learn from")
            trees.append(_fit_trees(training, validation, round(settings.trees * share), settings))
            mean = validation.base * np.exp(trees[-1].log_predict(validation.table)).astype(np.float32)
            shapes.append(_fit_shapes(mean, validation.actual))
            progress(group + 1, len(_HORIZON_GROUPS))
        return cls(data.statistics, trees, np.stack(shapes))

    def history_slots(self, slots_per_day: int) -> int:
        return relative_demand.history_slots(slots_per_day) + _CONTEXT + 1

    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        with reproducible(0, 1, CPU):
            data = RelativeDemand.of(panel, self.statistics, CPU, origins, _CONTEXT)
            return self.distribution(data, origins, horizon)

    def distribution(self, data: RelativeDemand, origins: range, horizon: int) -> tuple[Floats, Floats]:
        """The mean and the shape, each [origins, horizons, areas]."""
        cells = torch.cartesian_prod(torch.arange(origins.start, origins.stop), torch.arange(data.areas))
        means = []
        for some in cells.split(max(1, _ROWS_AT_ONCE // horizon)):
            horizons = torch.arange(1, horizon + 1).expand(len(some), 1, -1)
            table, base = (
                values[:, 0].numpy()
                for values in _table(data.batch(some[:, 1], some[:, :1], horizons, _CONTEXT), self.statistics)
            )
            factors = np.empty_like(base)
            for trees, steps in zip(self.trees, (slice(1), slice(1, None)), strict=True):
                if (part := table[:, steps]).size:
                    factors[:, steps] = np.exp(trees.log_predict(part.reshape(-1, part.shape[-1]))).reshape(
                        part.shape[:2]
                    )
            means.append(base * factors)
        mean = np.concatenate(means).reshape(len(origins), data.areas, horizon).transpose(0, 2, 1)
        is_further = (np.arange(horizon) > 0).astype(int)[:, None]
        return mean, self.shapes[is_further, np.digitize(mean, _MEAN_BINS)]

    def own_weights(self) -> Weights:
        weights = self.statistics.weights() | {"shapes": self.shapes}
        for group, trees in zip(_HORIZON_GROUPS, self.trees, strict=True):
            weights |= trees.weights(f"{group}.")
        return weights

    @classmethod
    def restore_own(cls, settings: Settings, saved: SavedWeights) -> Self:
        trees = [Trees.restore(saved, f"{group}.") for group in _HORIZON_GROUPS]
        return cls(AreaStatistics.restore(saved), trees, saved.shaped("shapes", len(trees), len(_MEAN_BINS) + 1))
