"""A case's workspace, and taxiduck's own models in it."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from accuracy_cases import Case
from accuracy_store import Facts, Results, timed

import taxiduck
from taxiduck.api import Workspace
from taxiduck.models import model_class


@dataclass(frozen=True)
class Ours:
    case: Case
    workspace: Workspace
    """It holds the case's data and the trained models, and no scores."""
    results: Results
    quick: bool
    built: str
    """Tells this workspace from earlier ones, whose models are gone."""

    @classmethod
    def open(cls, case: Case, data: Path, results: Results, quick: bool = False) -> "Ours":
        folder = results.path(f"{case.name}/workspace")

        def build() -> Facts:
            case.new_workspace(data, folder)
            return {"built": os.urandom(8).hex()}

        files = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in case.paths(data)]
        facts = results.get(f"{case.name}/workspace", [asdict(case), files], build, afresh=not folder.exists())
        return cls(case, taxiduck.open(folder), results, quick, facts["built"])

    def train(self, kind: str, seed: int, name: str, *, afresh: bool = False) -> Facts:
        """A kept model is reused only while the code that made it is unchanged."""
        forecaster = model_class(kind)  # imports its libraries, which is no part of any time
        settings: Mapping[str, object] = forecaster.quick_settings if self.quick else {}

        def make() -> Facts:
            period = {"start": self.case.train_from, "until": self.case.test_from}
            with timed() as training:
                self.workspace.train(kind, **period, name=name, seed=seed, settings=settings)
            return {"train": training, "recipe": recipe}

        recipe = [self.built, kind, seed, settings, code_digest()]
        return self.results.get(f"{self.case.name}/{name}", recipe, make, afresh=afresh)

    @contextmanager
    def copy(self) -> Iterator[Workspace]:
        """A workspace to throw away, for forecasts and scores."""
        with tempfile.TemporaryDirectory() as folder:
            yield taxiduck.open(shutil.copytree(self.workspace.path, Path(folder) / "workspace"))


@cache
def code_digest() -> str:
    package = Path(taxiduck.__file__).parent
    files = [*(package / "models").rglob("*.py"), *(package / "forecasting").rglob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:16]
