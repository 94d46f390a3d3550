"""Each case's workspace, bare or with our models trained in it.

Callers get a copy to throw away, so that no part of the benchmark sees another's forecasts or scores.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import taxiduck
from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import Case
from benchmarks.accuracy.files import demand_files, games, weather_files
from benchmarks.accuracy.inputs import ALL_INPUTS, Inputs
from benchmarks.accuracy.seeds import SEEDS, seed_name
from taxiduck import Workspace
from taxiduck.models.pooled.pretrained import VARIABLE

_PACKAGE = Path(taxiduck.__file__).parent
_INGESTING = [_PACKAGE / name for name in ("areas", "ingest", "sql", "tables", "workspace")]
_TRAINING = [_PACKAGE / "forecasting", _PACKAGE / "models", Path(__file__).with_name("inputs.py")]
_LIBRARIES = ["duckdb", "holidays", "numpy", "polars", "scikit-learn", "scipy", "torch"]


@contextmanager
def bare_workspace(case: Case, data: Path, inputs: Inputs = ALL_INPUTS) -> Iterator[Workspace]:
    with _copy_of(_ingested(case, data)) as workspace:
        inputs.ingest(workspace, case, data)
        yield workspace


@contextmanager
def trained_workspace(
    case: Case,
    data: Path,
    seeds: Sequence[int] = SEEDS[:1],
    kinds: Sequence[str] = ("count-rnn",),
    inputs: Inputs = ALL_INPUTS,
) -> Iterator[Workspace]:
    """A model is trained when some part first asks for it, and then kept for the others."""
    ingested = _ingested(case, data)

    def prepare(folder: Path) -> None:
        inputs.ingest(taxiduck.open(shutil.copytree(ingested / "workspace", folder / "workspace")), case, data)

    weights = [Path(os.environ[VARIABLE])] if VARIABLE in os.environ else []
    sources = fingerprint([ingested / "key", *_TRAINING, *weights, *weather_files(case, data)], _LIBRARIES)
    kept = cached(f"{case.name}/trained-{inputs.name}", (case, games(case, data).rows(), sources), prepare)
    workspace = taxiduck.open(kept / "workspace")
    saved = workspace.sql("SELECT model FROM model_versions")["model"]
    for kind in kinds:
        for seed in seeds:
            if seed_name(kind, seed) not in saved:
                train(workspace, case, kind, seed)
    with _copy_of(kept) as copy:
        yield copy


def train(workspace: Workspace, case: Case, kind: str, seed: int = 0) -> None:
    workspace.train(kind, start=case.train_from, until=case.test_from, seed=seed, name=seed_name(kind, seed))


def _ingested(case: Case, data: Path) -> Path:
    files = demand_files(case, data)

    def ingest(folder: Path) -> None:
        taxiduck.init(folder / "workspace", case.source.areas, case.step, case.timezone).ingest(files)

    key = case.source, case.step, fingerprint([*_INGESTING, *files], ["duckdb"])
    return cached(f"{case.name}/ingested", key, ingest)


@contextmanager
def _copy_of(kept: Path) -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory() as scratch:
        yield taxiduck.open(shutil.copytree(kept / "workspace", Path(scratch) / "workspace"))
