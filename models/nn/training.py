"""The training loop that torch models share: averaged weights and early stopping."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn

from ..base import ModelError, Progress, Weights

NetworkT = TypeVar("NetworkT", bound=nn.Module)


@dataclass(frozen=True)
class TrainingSettings:
    steps: int = 2000  # the most batches to learn from
    learning_rate: float = 0.004  # AdamW's, at its highest
    weight_decay: float = 0.05  # AdamW's pull of the weights towards zero
    averaging: float = 0.99  # the share of the averaged weights that each step keeps
    check_every: int = 100  # steps between looks at the validation days
    patience: int = 5  # looks without a gain before training stops
    validation_days: int = 5  # the period's last days, held out to decide when to stop
    threads: int = 1  # fixed, since the order of sums, and so the model, depends on it
    last_fit: float = 0.2  # further steps, as a share of those taken, that also learn from the validation days
    precision: str = "auto"  # of training: bfloat16, float32, or auto for bfloat16 where the CPU has it
    device: str = "auto"  # auto, cpu or cuda

    def __post_init__(self) -> None:
        if not 0 < self.learning_rate <= 0.1:
            raise ModelError("learning_rate must be above 0 and at most 0.1")
        self.require_positive("steps", "check_every", "patience", "validation_days", "threads")
        self.require_share("averaging", "weight_decay", "last_fit")
        if self.precision not in ("auto", "bfloat16", "float32"):
            raise ModelError("precision must be auto, bfloat16 or float32")
        if self.device not in ("auto", "cpu", "cuda"):
            raise ModelError("device must be auto, cpu or cuda")

    def require_positive(self, *names: str) -> None:
        for name in names:
            if not getattr(self, name) > 0:
                raise ModelError(f"{name} must be above 0")

    def require_share(self, *names: str) -> None:
        for name in names:
            if not 0 <= getattr(self, name) < 1:
                raise ModelError(f"{name} must be at least 0 and below 1")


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
