"""Finished results, kept in the scratch folder with what they were made from, and the timing of the work."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

Facts = dict[str, Any]


@dataclass
class Results:
    folder: Path
    reuse: bool
    reused: list[str] = field(default_factory=list)
    _seen: dict[str, Facts] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def get(self, name: str, recipe: object, make: Callable[[], Facts], *, afresh: bool = False) -> Facts:
        """What `make` returns, or with `reuse` what it returned earlier for the same recipe."""
        if name not in self._seen:
            self._seen[name] = self._get(name, recipe, make, afresh)
        return self._seen[name]

    def _get(self, name: str, recipe: object, make: Callable[[], Facts], afresh: bool) -> Facts:
        path, recipe = self.path(f"{name}.json"), json.loads(json.dumps(recipe))
        if self.reuse and not afresh and path.exists() and (kept := json.loads(path.read_text()))["recipe"] == recipe:
            self.reused.append(name)
            return kept["facts"]
        click.echo(f"{time.strftime('%H:%M:%S')} {name}", err=True)
        path.unlink(missing_ok=True)  # `make` may replace the files that it describes
        text = json.dumps({"recipe": recipe, "facts": make()}, indent=1, default=str)
        unfinished = path.with_suffix(".tmp")
        unfinished.write_text(text)
        unfinished.replace(path)
        return json.loads(text)["facts"]


@contextmanager
def timed() -> Iterator[Facts]:
    """Fills in `seconds`, `cpu_seconds` and `shared`: whether other programs took over a fifth of a core meanwhile."""
    timing: Facts = {}
    wall, own, machine = time.perf_counter(), time.process_time(), _machine_cpu_seconds()
    yield timing
    wall, own, machine = time.perf_counter() - wall, time.process_time() - own, _machine_cpu_seconds() - machine
    timing.update(seconds=wall, cpu_seconds=own, shared=machine - own > 0.2 * wall + 0.03)


def _machine_cpu_seconds() -> float:
    """Where the system does not say, the load average stands in."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return time.process_time() + time.perf_counter() * _OTHER_LOAD
    user, nice, system = map(int, stat.read_text().split()[1:4])
    return (user + nice + system) / os.sysconf("SC_CLK_TCK")


_OTHER_LOAD = max(os.getloadavg()[0] - 1, 0)
