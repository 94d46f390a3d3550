"""Running a command as users do, and printing a ratio beside its target."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

TAXIDUCK = str(Path(sys.executable).with_name("taxiduck"))
SCRATCH = Path(os.environ.get("TAXIDUCK_BENCH_DIR", Path(tempfile.gettempdir()) / "taxiduck-bench"))


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    cpu_seconds: float = 0


def run(*command: object) -> Cost:
    """Wall time and peak memory of a process of its own."""
    started = time.perf_counter()
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    gigabytes = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return Cost(time.perf_counter() - started, gigabytes, usage.ru_utime + usage.ru_stime)


def python(code: str) -> Cost:
    return run(sys.executable, "-c", code)


def report(what: str, figure: float, detail: str, at_most: float | None = None, at_least: float | None = None) -> None:
    met = figure <= at_most if at_most is not None else figure >= (at_least or 0)
    target = f"<= {at_most}" if at_most is not None else f">= {at_least}"
    print(f"{what:<52} {figure:>7.2f}  target {target:<7} {'met' if met else 'MISSED':<6}  {detail}", flush=True)
