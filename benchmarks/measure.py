"""Measuring a command as a user runs it, or a function in this process."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

import click

ROOT = Path(__file__).resolve().parents[1]
TAXIDUCK = str(Path(sys.executable).with_name("taxiduck"))
SCRATCH = Path(os.environ.get("TAXIDUCK_BENCH_DIR", Path(tempfile.gettempdir()) / "taxiduck-bench")).resolve()

data_argument = click.argument("data", type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path))

# A process's peak memory starts from its parent's, so a small process of its own starts each command. On Linux it
# also adopts orphans, such as Spark's JVM, whose cost would otherwise go uncounted.
_LAUNCHER = """
import contextlib, ctypes, json, os, resource, subprocess, sys, time
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER
started = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - started
with contextlib.suppress(ChildProcessError):
    while True:
        os.wait()
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([seconds, peak_bytes / 1e9, usage.ru_utime + usage.ru_stime]))
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float  # wall-clock
    gigabytes: float  # peak resident memory
    cpu_seconds: float

    def columns(self) -> dict[str, float]:
        return {"Time": self.seconds, "Peak memory": self.gigabytes}


COST_FORMATS = {"Time": "{:.1f} s", "Peak memory": "{:.2f} GB"}


def environment(code: Path = ROOT, **variables: str) -> dict[str, str]:
    """For a process that imports taxiduck from the checkout `code`, and keeps bytecode as an installed copy does."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return inherited | {"PYTHONPATH": str(code)} | variables


def run(*command: object, env: Mapping[str, str] | None = None) -> Cost:
    """The cost of a command in a process of its own. If it fails, so does the benchmark."""
    words = [str(part) for part in command]
    launcher = [sys.executable, "-c", _LAUNCHER, *words]
    done = subprocess.run(launcher, capture_output=True, text=True, env=env or environment())
    if done.returncode:
        raise SystemExit(f"This failed: {' '.join(words)}\n{done.stderr}")
    return Cost(*json.loads(done.stdout))


def run_in(workspace: Path, *arguments: object) -> Cost:
    """The cost of a taxiduck command on a workspace."""
    return run(TAXIDUCK, "--quiet", "-w", workspace, *arguments)


def run_with_workers(workspace: Path, *arguments: object) -> tuple[float, float]:
    """The seconds of a taxiduck command, and the peak of all its processes' resident gigabytes together."""
    words, started, peak = [TAXIDUCK, "--quiet", "-w", *map(str, (workspace, *arguments))], time.perf_counter(), 0
    with subprocess.Popen(words, env=environment(), start_new_session=True) as command:
        while command.poll() is None:
            listed = subprocess.run(["ps", "-o", "rss=", "-g", str(command.pid)], capture_output=True, text=True)
            peak = max(peak, sum(map(int, listed.stdout.split())))
            time.sleep(0.25)
    if command.returncode:
        raise SystemExit(f"This failed: {' '.join(words)}")
    return time.perf_counter() - started, peak * 1024 / 1e9


def python(code: str) -> Cost:
    return run(sys.executable, "-c", code)


def in_turns(rounds: int, *sides: Callable[[], Cost]) -> list[Cost]:
    """Each side's median times and highest peak of memory. They alternate, so that a slow spell touches them all."""
    by_round = [[side() for side in sides] for _ in range(rounds)]
    by_side = (zip(*costs, strict=True) for costs in zip(*by_round, strict=True))
    return [Cost(median(seconds), max(gigabytes), median(cpu)) for seconds, gigabytes, cpu in by_side]


def timed(work: Callable[[], object], rounds: int = 1, clock: Callable[[], float] = time.perf_counter) -> float:
    """The median seconds that a function takes in this process."""
    seconds = []
    for _ in range(rounds):
        started = clock()
        work()
        seconds.append(clock() - started)
    return median(seconds)


def cpu_seconds(work: Callable[[], object], rounds: int = 1) -> float:
    return timed(work, rounds, time.process_time)


def empty_folder(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def invocation() -> str:
    """The command of the benchmark that is running, with DATA for its folder, its part and any changed option."""
    context, module = click.get_current_context(), sys.modules["__main__"].__spec__
    assert module, "Run a benchmark with python -m."
    words = ["python -m", module.name.removesuffix(".__main__")]
    for parameter in context.command.params:
        value = context.params[str(parameter.name)]
        if parameter.name == "data":
            words.append("DATA")
        elif isinstance(parameter, click.Argument):
            words += value
        elif value != parameter.default:
            words.append(f"{parameter.opts[0]} {value}")
    return " ".join(words)
