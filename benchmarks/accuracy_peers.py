"""The peers' forecasts, as files of outside forecasts for `ingest`. Their libraries are the `peers` extra."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from types import ModuleType

import numpy as np
import polars as pl
from accuracy_cases import Demand
from accuracy_store import Facts, Results

LIGHTGBM, LIGHTGBM_DAY, CHRONOS = "lightgbm", "lightgbm-day-ahead", "chronos-2"


class NotRun(Exception):
    """A peer is not to be had here. The text says why."""


@dataclass(frozen=True)
class Peers:
    case: str
    demand: Demand
    results: Results
    threads: int

    def lightgbm(self) -> Facts:
        peer = library("accuracy_lightgbm")
        recipe = [version("lightgbm"), peer.FIXED, peer.CANDIDATES, peer.MOST_ROUNDS, peer.PATIENCE]
        return self._get(LIGHTGBM, recipe, lambda: peer.one_step(self.demand, LIGHTGBM, self.threads))

    def lightgbm_day_ahead(self, one_step: Facts) -> Facts:
        """Horizon 1 comes from the model that was tuned for it, and the others from a second with its settings."""
        peer = library("accuracy_lightgbm")

        def make() -> tuple[pl.DataFrame, Facts]:
            later, facts = peer.day_ahead(self.demand, LIGHTGBM_DAY, one_step["best"]["settings"], self.threads)
            issues = self.demand.slots[self.demand.test_start :].gather_every(peer.ISSUE_EVERY)
            first = pl.read_parquet(one_step["file"]).filter(pl.col("slot").is_in(issues.implode()))
            return pl.concat([first.with_columns(model=pl.lit(LIGHTGBM_DAY)).select(later.columns), later]), facts

        return self._get(LIGHTGBM_DAY, [one_step["best"], peer.ISSUE_EVERY], make)

    def chronos(self, count: int) -> list[Facts]:
        """One result for each slot of a seeded sample. A larger sample holds the smaller ones."""
        slots = np.random.default_rng(0).permutation(np.arange(self.demand.test_start, len(self.demand.slots)))
        return [self._chronos_at(int(slot)) for slot in slots[self.demand.known[slots]][:count]]

    def _chronos_at(self, slot: int) -> Facts:
        name = f"{CHRONOS}-{self.demand.slots[slot]:%Y%m%d-%H%M}"
        return self._get(name, [], lambda: loaded_chronos().one_step(self.demand, CHRONOS, slot, self.threads))

    def _get(self, name: str, recipe: list[object], make: Callable[[], tuple[pl.DataFrame, Facts]]) -> Facts:
        path = self.results.path(f"{self.case}/{name}.parquet")

        def write() -> Facts:
            table, facts = make()
            table.write_parquet(path)
            return facts | {"threads": self.threads}

        demand = [hashlib.sha256(self.demand.counts.tobytes()).hexdigest(), self.demand.test_start]
        facts = self.results.get(f"{self.case}/{name}", [demand, recipe], write, afresh=not path.exists())
        return facts | {"file": str(path)}


def library(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise NotRun(f"{error.name} is not installed; `make accuracy` installs the `peers` extra") from None


def loaded_chronos() -> ModuleType:
    peer = library("accuracy_chronos")
    try:
        peer.load()
    except OSError as error:
        raise NotRun(f"{peer.WEIGHTS} could not be downloaded ({type(error).__name__})") from None
    return peer
