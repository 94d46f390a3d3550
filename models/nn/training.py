"""The training loop that torch models share: averaged weights and early stopping."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Generic, Literal, TypeVar

import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import ModelError, Progress
from ..settings import Share

NetworkT = TypeVar("NetworkT", bound=nn.Module)
Precision = Literal["auto", "bfloat16", "float32"]


@dataclass(frozen=True)
class TrainingSettings:
    steps: Annotated[int, Meta(gt=0, description="the most training steps")] = 2000
    learning_rate: Annotated[float, Meta(gt=0, le=0.1, description="AdamW's, at its highest")] = 0.004
    weight_decay: Annotated[Share, Meta(description="AdamW's weight decay")] = 0.05
    averaging: Annotated[Share, Meta(description="the decay of the weights' moving average")] = 0.99
    check_every: Annotated[int, Meta(gt=0, description="steps between validation checks")] = 100
    patience: Annotated[int, Meta(gt=0, description="checks without a gain before training stops")] = 5
    validation_days: Annotated[int, Meta(gt=0, description="the last days, held out for early stopping")] = 5
    threads: Annotated[int, Meta(gt=0, description="CPU threads; the model depends on their number")] = 1
    last_fit: Annotated[
        Share, Meta(description="final steps that include the validation days, as a share of those taken")
    ] = 0.2
    precision: Annotated[
        Precision, Meta(description="of training: bfloat16, float32, or auto for bfloat16 where the CPU has it")
    ] = "auto"
    device: Annotated[Literal["auto", "cpu", "cuda"], Meta(description="auto, cpu or cuda")] = "auto"


def gradient_step(optimiser: torch.optim.Optimizer, loss: Tensor, max_norm: float | None = None) -> None:
    optimiser.zero_grad()
    loss.backward()
    if max_norm is not None:
        parameters = [parameter for group in optimiser.param_groups for parameter in group["params"]]
        nn.utils.clip_grad_norm_(parameters, max_norm, foreach=True)
    optimiser.step()


class _Trainer(Generic[NetworkT]):
    """AdamW on a network, and an exponential moving average of its weights."""

    def __init__(self, network: NetworkT, settings: TrainingSettings) -> None:
        self.network, self.averaged, self.settings = network.train(), copy.deepcopy(network).eval(), settings
        self.optimiser = torch.optim.AdamW(network.parameters(), weight_decay=settings.weight_decay, fused=True)

    def step(self, loss: Tensor, rate_factor: float, average_decay: float) -> None:
        self.optimiser.param_groups[0]["lr"] = self.settings.learning_rate * rate_factor
        gradient_step(self.optimiser, loss, max_norm=1.0)
        with torch.no_grad():
            for mean, latest in zip(self.averaged.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(latest, 1 - average_decay)


def train(
    network: NetworkT,
    batch_loss: Callable[[NetworkT], Tensor],
    validation_loss: Callable[[NetworkT], Tensor],
    settings: TrainingSettings,
    progress: Progress,
    is_pretrained: bool = False,
) -> tuple[NetworkT, int]:
    """The moving average of the weights as it was when its validation loss was lowest, and that step.

    If no step improves on a pretrained network, it is given back as it came.
    """
    trainer = _Trainer(network, settings)
    best_weights, best_loss, best_step = None, math.inf, 0
    if is_pretrained:
        with torch.no_grad():
            best_weights, best_loss = copy.deepcopy(network.state_dict()), float(validation_loss(trainer.averaged))
    for step in range(1, settings.steps + 1):
        warm_up, cool_down = step / 20, 1.5 * (1.05 - step / settings.steps)
        # The average has a short memory at first, so that the random start fades quickly.
        trainer.step(batch_loss(network), min(1, warm_up, cool_down), min(settings.averaging, step / (step + 9)))
        if step % settings.check_every == 0 or step == settings.steps:
            with torch.no_grad():
                loss = float(validation_loss(trainer.averaged))
            if loss < best_loss:
                best_weights, best_loss, best_step = copy.deepcopy(trainer.averaged.state_dict()), loss, step
        progress(step, settings.steps)
        if step - best_step >= settings.patience * settings.check_every:
            break

    if best_weights is None:
        raise ModelError("training diverged; try a lower learning_rate")
    trainer.averaged.load_state_dict(best_weights)
    return trainer.averaged, best_step


def final_fit(
    network: NetworkT, batch_loss: Callable[[NetworkT], Tensor], steps: int, settings: TrainingSettings
) -> NetworkT:
    """A few more steps at a low learning rate, with no validation, so that they can use the latest days."""
    trainer = _Trainer(network, settings)
    for step in range(1, steps + 1):
        trainer.step(batch_loss(network), 0.3 * min(step / 20, 1.1 - step / steps), 1 - min(1, 4 / steps))
    return trainer.averaged
