"""The code of the release, which benchmarks run beside this checkout's. It needs a clone with its history."""

import subprocess
import sys
from pathlib import Path

from benchmarks.measure import ROOT, SCRATCH, empty_folder, environment

RELEASE = "7cdd47e"
# -P keeps the current folder, which is usually this checkout, off the import path.
PYTHON = (sys.executable, "-P")


def export_release() -> Path:
    code = SCRATCH / f"release-{RELEASE}"
    if not code.exists():
        unfinished = empty_folder(code.with_suffix(".part"))
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", unfinished], input=archive, check=True)  # which keeps its symbolic links
        unfinished.rename(code)
    return code


def check_imports(code: Path) -> None:
    """An installed copy of taxiduck must not take the place of this code."""
    command = [*PYTHON, "-c", "import taxiduck.models as m, taxiduck as t; print(t.__file__); print(m.__file__)"]
    paths = subprocess.run(command, env=environment(code), stdout=subprocess.PIPE, text=True, check=True).stdout
    if not all(Path(path).resolve().is_relative_to(code) for path in paths.splitlines()):
        raise SystemExit(f"The code in {code} was wanted, but this was imported:\n{paths}")
