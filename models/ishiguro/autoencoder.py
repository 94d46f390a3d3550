"""autoencoder: stacked denoising autoencoders under a regression head, one network for all areas.

After Ishiguro et al. (2018). Each layer is pretrained to restore its input, and then all are fine-tuned on demand.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated, ClassVar, Literal, Self

import torch
from msgspec import Meta
from torch import Tensor

from ..base import Forecaster, ModelError, Panel, Prediction, Progress, Weights
from ..features.baselines import SEASONAL_MEANS
from ..features.factors import AUTO, COVARIATES, parse_factors
from ..nn import negative_binomial
from ..nn.devices import inference_device, reproducible, training_device, training_precision
from ..nn.sampling import area_weights, final_fit_rows, split_rows
from ..nn.training import Precision, TrainingSettings, final_fit, train
from ..settings import Share
from ..weights import SavedWeights, network_weights
from .inputs import Examples, history_slots, long_run_means
from .network import StackedAutoencoder, pretrain

FACTORS = ("pickups", "dropoffs", "signals", "weather")
_ROWS_AT_ONCE = 16_384  # bounds memory; in training, making many batches at once is also far quicker

Batch = tuple[Tensor, Tensor, Tensor]
"""The inputs [examples, inputs], the base forecast that the output multiplies, and the actual counts."""


@dataclass(frozen=True)
class Settings(TrainingSettings):
    inputs: Annotated[
        str, Meta(description="auto, or some of pickups,dropoffs,signals,weather; the calendar is always read")
    ] = AUTO
    features: Annotated[
        Literal["extended", "paper"],
        Meta(description="paper: raw values at three lags. extended: more lags, as ratios to their baselines"),
    ] = "extended"
    scaling: Annotated[Literal["standard", "min-max"], Meta(description="of inputs: standard or min-max")] = "standard"
    loss: Annotated[
        Literal["likelihood", "squared"],
        Meta(description="of fine-tuning: likelihood, of a negative binomial, or squared"),
    ] = "likelihood"
    widths: Annotated[str, Meta(description="the units of each autoencoder, from the lowest up")] = "128,64,64,64"
    noise: Annotated[Share, Meta(description="the share of a layer's inputs masked in pretraining")] = 0.1
    sparsity: Annotated[float, Meta(ge=0, description="the L1 penalty on activations in pretraining")] = 0.02
    dropout: Annotated[Share, Meta(description="of each layer's units in fine-tuning")] = 0.02
    batch: Annotated[int, Meta(ge=2, le=_ROWS_AT_ONCE, description="examples in a training step")] = 512
    pretraining_steps: Annotated[int, Meta(ge=0, description="for each layer; 0 skips pretraining")] = 150
    busy_bias: Annotated[Share, Meta(description="areas are drawn in proportion to their demand to this power")] = 0.5
    steps: Annotated[int, Meta(gt=0, description="the most steps of fine-tuning")] = 2500
    check_every: int = 250
    patience: int = 8
    precision: Precision = "float32"

    def __post_init__(self) -> None:
        parse_factors(self.inputs, FACTORS)
        if not re.fullmatch(r"[1-9][0-9]{0,3}(, *[1-9][0-9]{0,3}){0,15}", self.widths):
            raise ModelError(
                "widths must be 1 to 16 numbers from 1 to 9999 with commas between, such as 128,64,32, "
                f"not {self.widths!r}"
            )

    @property
    def layers(self) -> list[int]:
        return [int(width) for width in self.widths.split(",")]


def _examples(panel: Panel, means: dict[str, Tensor], settings: Settings, device: torch.device) -> Examples:
    pickups = "pickups" in parse_factors(settings.inputs, FACTORS)
    return Examples(panel, means, pickups, settings.features == "extended", device)


def _draw(examples: Examples, rows: Tensor, count: int, max_horizon: int, busy_bias: float) -> Batch:
    """Random examples whose targets are among `rows`. Half are in the next 30 minutes, or the next step."""
    areas = torch.multinomial(area_weights(examples.area_means, busy_bias) + 1e-9, count, replacement=True)
    targets = rows[torch.randint(len(rows), (count,))]
    known = examples.demand.known[targets, areas].cpu()
    if not known.all():
        if not known.any():
            raise ModelError("too few of the counts are known")
        others = torch.multinomial(known.float(), int((~known).sum()), replacement=True)
        areas[~known], targets[~known] = areas[others], targets[others]
    near = torch.randint(max(1, examples.day // 48), (count,)) + 1
    far = ((max_horizon + 1) ** torch.rand(count)).long()  # uniform on a log scale
    horizons = torch.where(torch.rand(count) < 0.5, near, far).clamp(max=max_horizon)
    horizons = horizons.minimum(targets + 1 - int(examples.lags[-1]))  # no lag reaches before the panel
    areas, targets, horizons = (part.to(examples.lags.device) for part in (areas, targets, horizons))
    return *examples.at(areas, targets - horizons + 1, horizons, max_horizon), examples.demand.counts[targets, areas]


def _distribution(stack: StackedAutoencoder, scaled: Tensor, base: Tensor, settings: Settings) -> tuple[Tensor, Tensor]:
    """The mean and the shape."""
    with training_precision(settings.precision if stack.training else "float32", scaled.device):
        code = stack(scaled).float()
    output = stack.to_mean(code)[:, 0]
    if settings.features == "extended":
        factor = torch.exp(4 * torch.tanh(output / 16))
    else:
        factor = torch.nn.functional.softplus(output + math.log(math.e - 1)) + 1e-6
    # Under squared error, the shape is learnt on the side and leaves the regression alone.
    shape = stack.to_shape(code.detach() if settings.loss == "squared" else code)[:, 0]
    return base * factor, torch.exp(3 + 5 * torch.tanh(shape / 5))


def _loss(stack: StackedAutoencoder, batch: Batch, settings: Settings, validating: bool = False) -> Tensor:
    scaled, base, actuals = batch
    mean, shape = _distribution(stack, scaled, base, settings)
    if settings.loss == "likelihood":
        weights = (base + 1) ** 0.5  # squared error is mostly made in busy slots
        return -(negative_binomial.log_likelihood(actuals, mean, shape) * weights).sum() / weights.sum()
    squared = ((mean - actuals) / base.mean()).square().mean()
    return squared if validating else squared - negative_binomial.log_likelihood(actuals, mean.detach(), shape).mean()


class Autoencoder(Forecaster[Settings]):
    settings_type = Settings
    features = SEASONAL_MEANS
    inputs = ("holidays", "dropoffs", "weather", "signals")
    factors = FACTORS
    least_training_days = 7
    quick_settings: ClassVar = {"steps": 20, "pretraining_steps": 2, "widths": "16,8", "batch": 64}
    # The paper gives four layers, but not the values that its search found.
    paper_settings: ClassVar = {"features": "paper", "scaling": "min-max", "loss": "squared", "busy_bias": 0.0}
    search_space: ClassVar = {
        "widths": tuple(",".join(widths) for widths in product(("32", "64", "128", "256"), repeat=4)),
        "noise": (0.0, 0.05, 0.1, 0.2, 0.3),
        "sparsity": (0.0, 0.005, 0.02, 0.1, 0.5),
        "dropout": (0.0, 0.02, 0.05, 0.1, 0.2),
        "batch": (128, 256, 512, 1024),
    }

    def __init__(
        self, settings: Settings, means: dict[str, Tensor], stack: StackedAutoencoder, max_horizon: int
    ) -> None:
        self.settings, self.means, self.stack, self.max_horizon = settings, means, stack, max_horizon

    @classmethod
    def fit(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        device = training_device(settings.device)
        with reproducible(seed, settings.threads, device):
            means = long_run_means(panel, parse_factors(settings.inputs, FACTORS))
            stack = _train(_examples(panel, means, settings, device), settings, horizon, progress)
        return cls(settings, means, stack, horizon)

    def history_slots(self, slots_per_day: int) -> int:
        return history_slots(slots_per_day)

    @torch.no_grad()
    def predict(self, panel: Panel, origins: range, horizon: int) -> Prediction:
        device = inference_device(self.settings.device)
        areas = panel.counts.shape[1]
        result = torch.empty(2, len(origins) * horizon * areas)
        with reproducible(0, self.settings.threads, device):
            examples, stack = _examples(panel, self.means, self.settings, device), self.stack.to(device)
            for first in range(0, result.shape[1], _ROWS_AT_ONCE):
                part = result[:, first : first + _ROWS_AT_ONCE]
                cells = torch.arange(first, first + part.shape[1], device=device)
                origin = origins.start + cells // (horizon * areas) * origins.step
                inputs, base = examples.at(cells % areas, origin, cells // areas % horizon + 1, self.max_horizon)
                part.copy_(torch.stack(_distribution(stack, stack.scaled(inputs), base, self.settings)))
        return negative_binomial.summarise(*result.view(2, len(origins), horizon, areas).numpy())

    def weights(self) -> Weights:
        tensors = {f"means.{name}": values for name, values in self.means.items()}
        tensors["furthest"] = torch.tensor([self.max_horizon])
        arrays = {name: values.cpu().contiguous().numpy() for name, values in tensors.items()}
        return arrays | network_weights(self.stack, "stack.")

    @classmethod
    def restore(cls, settings: Settings, weights: Weights) -> Self:
        saved = SavedWeights(weights)
        stack = StackedAutoencoder(saved["stack.centre"].size, settings.layers, settings.dropout)
        saved.load_into(stack, "stack.")
        means = {name: torch.tensor(saved[f"means.{name}"]) for name in COVARIATES if f"means.{name}" in saved}
        means["pickups"] = torch.tensor(saved.shaped("means.pickups", None, None))
        return cls(settings, means, stack.eval(), saved.shaped("furthest", 1).item())


def _train(examples: Examples, settings: Settings, horizon: int, progress: Progress) -> StackedAutoencoder:
    rows = examples.demand.known.any(1).nonzero()[:, 0].cpu()
    # The first days have no baseline behind them, so they are unlike any that will be forecast.
    rows = rows[max(int(examples.lags[-1]), min(7 * examples.day, len(rows) // 4)) :]
    if len(rows) < 4:
        raise ModelError("it needs a longer history")
    training_rows, validation_rows = split_rows(rows, settings.validation_days * examples.day)
    at_once = settings.batch * min(_ROWS_AT_ONCE // settings.batch, settings.steps)

    def draw(among: Tensor, count: int = at_once) -> Batch:
        return _draw(examples, among, count, horizon, settings.busy_bias)

    def batches(among: Tensor) -> Iterator[Batch]:
        while True:
            inputs, base, actuals = draw(among)
            yield from zip(*(part.split(settings.batch) for part in (stack.scaled(inputs), base, actuals)), strict=True)

    sample, validation_batch = draw(training_rows, 2 * at_once)[0], draw(validation_rows, 2 * at_once)
    stack = StackedAutoencoder(sample.shape[1], settings.layers, settings.dropout).to(sample.device)
    stack.fit_scaling(sample, settings.scaling == "min-max")
    sample, validation_batch = stack.scaled(sample), (stack.scaled(validation_batch[0]), *validation_batch[1:])
    training_batches = batches(training_rows)

    before = len(settings.layers) * settings.pretraining_steps
    pretraining = settings.pretraining_steps, settings.noise, settings.sparsity, settings.learning_rate
    for done, _ in enumerate(pretrain(stack, lambda: next(training_batches)[0], *pretraining), start=1):
        progress(done, before + settings.steps)

    def validation_loss(averaged: StackedAutoencoder) -> Tensor:
        averaged.update_batch_norm(sample)
        return _loss(averaged, validation_batch, settings, validating=True)

    tuned, steps = train(
        stack,
        lambda stack: _loss(stack, next(training_batches), settings),
        validation_loss,
        settings,
        lambda done, total: progress(before + done, before + total),
    )
    final_batches = batches(final_fit_rows(rows, validation_rows))
    tuned = final_fit(
        tuned, lambda stack: _loss(stack, next(final_batches), settings), round(steps * settings.last_fit), settings
    )
    tuned.update_batch_norm(sample)
    return tuned
