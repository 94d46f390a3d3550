"""Each case's workspace, with taxiduck's models trained in it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import taxiduck
from benchmarks.accuracy import cases
from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import STDN, Case
from taxiduck import Workspace

KINDS = ("count-rnn", "boosting", "ensemble")
NAMES_BY_SEED = ("count-rnn", "count-rnn-seed-1", "count-rnn-seed-2")
"""stdn is compared with published figures, so count-rnn is trained on it from three seeds."""

_SOURCES = [Path(taxiduck.__file__).parent, Path(cases.__file__), Path(__file__)]
_LIBRARIES = ["duckdb", "holidays", "numpy", "polars", "scikit-learn", "scipy", "torch"]


@contextmanager
def trained_workspace(case: Case, data: Path) -> Iterator[Workspace]:
    """A copy to throw away, so that no part of the benchmark sees another's forecasts or scores."""
    key = case, fingerprint([*_SOURCES, *case.paths(data)], _LIBRARIES)
    kept = cached(f"{case.name}/taxiduck", key, lambda folder: _train_all(case, data, folder / "workspace"))
    with tempfile.TemporaryDirectory() as scratch:
        yield taxiduck.open(shutil.copytree(kept / "workspace", Path(scratch) / "workspace"))


def train(workspace: Workspace, case: Case, kind: str, seed: int = 0, name: str | None = None) -> None:
    workspace.train(kind, start=case.train_from, until=case.test_from, seed=seed, name=name)


def _train_all(case: Case, data: Path, folder: Path) -> None:
    workspace = case.ingest(data, folder)
    for kind in KINDS:
        train(workspace, case, kind)
    if case == STDN:
        for seed, name in enumerate(NAMES_BY_SEED[1:], start=1):
            train(workspace, case, "count-rnn", seed, name)
