"""The files that a user's paths, folders and patterns stand for. A folder that is one table stands for itself."""

import glob
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from taxiduck.tables import folders
from taxiduck.tables.folders import TIME_KEY, is_note, is_partition, lake_format, partition_files, partition_folders
from taxiduck.tables.geojson import is_shape_file
from taxiduck.workspace.manifest import MANIFEST_FILE
from taxiduck.workspace.settings import SETTINGS_FILE

_SHAPE_SUFFIXES = {".geojson", ".json", ".shp", ".zip"}
_SUFFIXES = {
    *folders.TABLE_SUFFIXES,
    *folders.JSON_SUFFIXES,
    *folders.PACKED_SUFFIXES,
    *_SHAPE_SUFFIXES,
    *(".xlsx", ".xls", ".ods"),
}
_OWN_NAMES = {"store", "views", "downloads", "map", MANIFEST_FILE}
_TRIP_KEY = re.compile(
    r"zone|area|location|cell|hash|h3|hex|grid|tract|ward|district|borough|neighbo|origin|dest|pick_?up|drop_?off"
    r"|^(start|end|from|to|pu|do)_|status|vendor|payment|passenger",
    re.I,
)


def expand(arguments: Iterable[str | Path], mapped: Iterable[str] = ()) -> tuple[list[Path], list[str]]:
    """The files, each once and in the order given, and a message for each argument that names none.

    `mapped` are the columns that --map names.
    """
    files: list[Path] = []
    problems, by_name = [], set()
    for argument in arguments:
        path = Path(argument).expanduser()
        by_name.add(path.parent.resolve() / path.name)
        matches = [path] if path.exists() else [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
        found = [file for match in matches for file in (_in_folder(match) if match.is_dir() else [match])]
        if not found:
            problems.append(f"{argument}: {'no data files in this folder.' if matches else 'no such file.'}")
        files += [file.resolve() if file.is_dir() else file.parent.resolve() / file.name for file in found]
    tables = _with_whole_partitions(_with_whole_lakes(files), by_name, {name.lower() for name in mapped})
    return sorted(dict.fromkeys(tables), key=lambda file: not _holds_shapes(file)), problems


def _holds_shapes(path: Path) -> bool:
    """Shapes go first, since trips with coordinates may need them."""
    try:
        return path.suffix.lower() in _SHAPE_SUFFIXES and path.is_file() and is_shape_file(path)
    except OSError:
        return False


def _in_folder(folder: Path) -> list[Path]:
    """Data files at any depth, but not hidden ones, writers' markers such as _SUCCESS, or a workspace's own."""
    if lake_format(folder):
        return [folder]
    is_workspace = (folder / SETTINGS_FILE).exists()
    files = []
    for path in sorted(folder.iterdir()):
        if is_note(path.name) or (is_workspace and path.name in _OWN_NAMES):
            continue
        if path.is_dir() and not path.is_symlink():
            files += _in_folder(path)
        elif path.suffix.lower() in _SUFFIXES or (not path.suffix and is_partition(folder.name) and path.is_file()):
            files.append(path)
    return files


def _with_whole_lakes(files: list[Path]) -> list[Path]:
    """A file of a Delta, Iceberg or Hudi table stands for the table, since it may hold deleted rows."""

    @cache
    def lake_around(folder: Path) -> Path | None:
        return (lake_around(folder.parent) if folder.parent != folder else None) or (
            folder if lake_format(folder) else None
        )

    def is_of(lake: Path, file: Path) -> bool:
        return file.suffix.lower() == ".parquet" or file.parent != lake

    return [lake if (lake := lake_around(file.parent)) and is_of(lake, file) else file for file in files]


def _with_whole_partitions(files: list[Path], by_name: set[Path], mapped: set[str]) -> list[Path]:
    """One zone's file cannot show which hours the data covers, so a folder that is split by zone is one table.

    A folder that is split by time is not: each file is read in place, and a new month costs only itself.
    """
    named = set(files)

    @cache
    def is_named_whole(folder: Path) -> bool:
        inside = set(partition_files(folder))
        return inside <= named and not (len(inside) == 1 and inside <= by_name)

    def table_of(file: Path) -> Path:
        for partition in partition_folders(file) if file.is_file() else []:
            key = partition.name.partition("=")[0]
            if (_TRIP_KEY.search(key) or key.lower() in mapped) and not TIME_KEY.search(key):
                return partition.parent if is_named_whole(partition.parent) else file
        return file

    return list(map(table_of, files))
