"""The files that a user's paths, folders and patterns stand for."""

import glob
from collections.abc import Iterable
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.tables.unpack import TABLE_SUFFIXES, is_note, zip_entries
from taxiduck.workspace.manifest import MANIFEST_FILE
from taxiduck.workspace.settings import SETTINGS_FILE

_SHAPE_SUFFIXES = {".geojson", ".json", ".shp"}
_SUFFIXES = {*TABLE_SUFFIXES, *_SHAPE_SUFFIXES, ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".xls", ".ods"}
_OWN_NAMES = {"store", "views", "downloads", "map", MANIFEST_FILE}


def expand(arguments: Iterable[str | Path]) -> tuple[list[Path], list[str]]:
    """The files, each once and in the order given, and a message for each argument that names none."""
    files: list[Path] = []
    problems = []
    for argument in arguments:
        path = Path(argument).expanduser()
        matches = [path] if path.exists() else [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
        found = [file for match in matches for file in (_in_folder(match) if match.is_dir() else [match])]
        if not found:
            problems.append(f"{argument}: {'no data files in this folder.' if matches else 'no such file.'}")
        files += found
    distinct = dict.fromkeys(file.parent.resolve() / file.name for file in files)
    return sorted(distinct, key=lambda file: not _holds_shapes(file)), problems


def _holds_shapes(path: Path) -> bool:
    """Shapes go first, since trips with coordinates may need them."""
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() in _SHAPE_SUFFIXES
    try:
        return any(Path(entry.filename).suffix.lower() in _SHAPE_SUFFIXES for entry in zip_entries(path))
    except (TaxiduckError, OSError):
        return False


def _in_folder(folder: Path) -> list[Path]:
    """Data files at any depth, but not hidden ones, writers' markers such as _SUCCESS, or a workspace's own."""
    is_workspace = (folder / SETTINGS_FILE).exists()
    files = []
    for path in sorted(folder.iterdir()):
        if is_note(path.name) or (is_workspace and path.name in _OWN_NAMES):
            continue
        if path.is_dir() and not path.is_symlink():
            files += _in_folder(path)
        elif path.suffix.lower() in _SUFFIXES:
            files.append(path)
    return files
