"""Where a network runs, in what precision, and with which seed."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from ..base import ModelError

log = logging.getLogger(__name__)

CPU = torch.device("cpu")


def training_device(setting: str) -> torch.device:
    """`auto` is the GPU if there is one that works."""
    if setting == "cpu":
        return CPU
    problem = _gpu_problem()
    if problem and setting == "cuda":
        raise ModelError(f"device is cuda, but {problem}; try --set device=cpu")
    return CPU if problem else torch.device("cuda")


def inference_device(setting: str) -> torch.device:
    """A model that was trained on a GPU must still forecast where there is none."""
    return training_device("cpu" if setting == "cpu" else "auto")


@cache
def _gpu_problem() -> str | None:
    """`is_available` is also true of a card that is too old for this build of torch, so a kernel is tried."""
    if not torch.cuda.is_available():
        return "torch finds no GPU"
    try:
        with warnings.catch_warnings(action="ignore"):  # torch says the same, at great length
            torch.ones(1, device="cuda").add(1).item()
    except RuntimeError as error:
        reason = str(error).strip().partition("\n")[0]
        log.info("The GPU is not used, since torch %s cannot run on it.", torch.__version__)
        return f"torch {torch.__version__} cannot run on this GPU ({reason})"
    return None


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
