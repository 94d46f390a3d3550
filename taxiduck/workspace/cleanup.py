"""Deleting the files that have expired, and those that a failed or killed command left."""

import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from taxiduck.workspace.files import unique_token
from taxiduck.workspace.manifest import Manifest
from taxiduck.workspace.running_jobs import running_jobs

STORE_FOLDER = "store"
_SPILL = "taxiduck-spill-"
_ABANDONED_SECONDS = 86_400


def spill_folder(root: Path | None) -> Path:
    """Where DuckDB puts what does not fit in memory: a writer's in its workspace, a reader's in the temp folder."""
    return root / ".spill" if root else Path(tempfile.gettempdir()) / f"{_SPILL}{unique_token()}"


def delete_unlisted(root: Path, manifest: Manifest, paths: Iterable[Path]) -> None:
    listed = manifest.current_files() | set(manifest.retired)
    for path in paths:
        if path.relative_to(root).as_posix() not in listed:
            _delete(path)


def sweep(root: Path, manifest: Manifest, own_job: Path | None = None) -> None:
    """The caller holds the writer's lock. A running job has files that no manifest lists, so they wait for its end."""
    stored = list((root / STORE_FOLDER).glob("*/*"))
    if not set(running_jobs(root)) - {own_job}:
        delete_unlisted(root, manifest, stored)
    for name in (".manifest.json.draft", ".taxiduck.toml.draft", "..catalog.json.draft"):
        _delete(root / name)
    _delete(spill_folder(root))
    delete_abandoned(Path(tempfile.gettempdir()).glob(f"{_SPILL}*"))


def delete_abandoned(paths: Iterable[Path]) -> None:
    """Those of these files and folders that nothing has written to for a day. For where no lock can tell."""
    for path in paths:
        with suppress(OSError):
            inside = path.iterdir() if path.is_dir() else ()
            if time.time() - max(one.lstat().st_mtime for one in [path, *inside]) > _ABANDONED_SECONDS:
                _delete(path)


def _delete(path: Path) -> None:
    """What cannot go now is left for the next writer."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
