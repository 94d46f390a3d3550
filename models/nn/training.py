"""The training loop that torch models share: averaged weights and early stopping."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Generic, Literal, TypeVar

import torch
from msgspec import Meta
from torch import Tensor, nn

from ..base import ModelError, Progress, Weights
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


def choose_device(name: str = "auto") -> torch.device:
    if name == "cpu":
        return torch.device("cpu")
    if torch.cuda.is_available():
        return torch.device("cuda")
    if name == "cuda":
        raise ModelError("device is cuda, but torch finds no GPU")
    return torch.device("cpu")


def training_precision(name: str, device: torch.device) -> torch.autocast:
    """A third quicker where the CPU has bfloat16 instructions, and slower where it must emulate them."""
    has_it = device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.autocast(device.type, torch.bfloat16, enabled=name == "bfloat16" or (name == "auto" and has_it))


@contextmanager
def reproducible(seed: int, threads: int, device: torch.device) -> Iterator[None]:
    """Seed torch and fix its threads, then give the caller's own state back."""
    on_gpu = device.type == "cuda"
    threads_before = torch.get_num_threads()
    strict_before = torch.are_deterministic_algorithms_enabled()
    with torch.random.fork_rng(devices=[device] if on_gpu else []):
        torch.manual_seed(seed)
        torch.set_num_threads(threads)
        if on_gpu:
            os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
            torch.use_deterministic_algorithms(True)
        try:
            yield
        finally:
            torch.set_num_threads(threads_before)
            if on_gpu:
                torch.use_deterministic_algorithms(strict_before)


class _Learner(Generic[NetworkT]):
    def __init__(self, network: NetworkT, settings: TrainingSettings) -> None:
        self.network, self.averaged, self.settings = network.train(), copy.deepcopy(network).eval(), settings
        self.optimiser = torch.optim.AdamW(network.parameters(), weight_decay=settings.weight_decay, fused=True)

    def learn(self, loss: Tensor, pace: float, keep: float) -> None:
        self.optimiser.param_groups[0]["lr"] = self.settings.learning_rate * pace
        self.optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        self.optimiser.step()
        with torch.no_grad():
            for mean, latest in zip(self.averaged.parameters(), self.network.parameters(), strict=True):
                mean.lerp_(latest, 1 - keep)


def train(
    network: NetworkT,
    batch_loss: Callable[[NetworkT], Tensor],
    validation_loss: Callable[[NetworkT], Tensor],
    settings: TrainingSettings,
    progress: Progress,
) -> tuple[NetworkT, int]:
    """The running average of the weights as it was when its validation loss was lowest, and that step."""
    learner = _Learner(network, settings)
    best_weights, best_loss, best_step = None, math.inf, 0
    for step in range(1, settings.steps + 1):
        warm_up, cool_down = step / 20, 1.5 * (1.05 - step / settings.steps)
        # The average has a short memory at first, so that the random start fades quickly.
        learner.learn(batch_loss(network), min(1, warm_up, cool_down), min(settings.averaging, step / (step + 9)))
        if step % settings.check_every == 0 or step == settings.steps:
            with torch.no_grad():
                loss = float(validation_loss(learner.averaged))
            if loss < best_loss:
                best_weights, best_loss, best_step = copy.deepcopy(learner.averaged.state_dict()), loss, step
        progress(step, settings.steps)
        if step - best_step >= settings.patience * settings.check_every:
            break

    if best_weights is None:
        raise ModelError("training diverged; try a lower learning_rate")
    learner.averaged.load_state_dict(best_weights)
    return learner.averaged, best_step


def refine(
    network: NetworkT, batch_loss: Callable[[NetworkT], Tensor], steps: int, settings: TrainingSettings
) -> NetworkT:
    """A few more gentle steps, with nothing to stop them early."""
    learner = _Learner(network, settings)
    for step in range(1, steps + 1):
        learner.learn(batch_loss(network), 0.3 * min(step / 20, 1.1 - step / steps), 1 - min(1, 4 / steps))
    return learner.averaged


def network_weights(network: nn.Module, prefix: str = "") -> Weights:
    return {prefix + name: values.cpu().contiguous().numpy() for name, values in network.state_dict().items()}


def load_weights(network: nn.Module, weights: Weights, prefix: str = "") -> None:
    network.load_state_dict({name: torch.tensor(weights[prefix + name]) for name in network.state_dict()})
