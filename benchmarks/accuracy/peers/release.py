"""The release's count-rnn, in a process and a workspace of its own. It reads the weather, but cannot read events."""

import json
from pathlib import Path

from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import NEW_CITIES, Case
from benchmarks.accuracy.files import demand_files, weather_files
from benchmarks.accuracy.seeds import seeded
from benchmarks.measure import environment, run
from benchmarks.release import PYTHON, RELEASE, check_imports, export_release

NAME = "release"

_SCRIPT = Path(__file__).with_name("release_job.py")
_LIBRARIES = ["duckdb", "holidays", "numpy", "polars", "scipy", "torch"]


def one_step_forecasts(case: Case, data: Path) -> Path:
    """A file with every slot of the test period, from each seed."""
    return _results(case, data) / "one-step.parquet"


def week_forecasts(case: Case, data: Path) -> Path:
    """A file with a new city's whole week, issued at its first midnight, from each seed."""
    return _results(case, data) / "whole-test.parquet"


def _results(case: Case, data: Path) -> Path:
    files = [*demand_files(case, data), *weather_files(case, data)]
    job = {
        "areas": case.source.areas,
        "step": f"{case.minutes}m",
        "timezone": case.timezone,
        "train_from": case.train_from,
        "test_from": case.test_from,
        "test_to": case.test_to,
        "names": seeded(NAME),
        "horizon": 7 * case.slots_per_day if case in NEW_CITIES else None,
    }

    def make(folder: Path) -> None:
        code = export_release()
        check_imports(code)
        run(*PYTHON, _SCRIPT, folder, json.dumps(job), *files, env=environment(code))

    return cached(f"{case.name}/{NAME}", (RELEASE, job, fingerprint([_SCRIPT, *files], _LIBRARIES)), make)
