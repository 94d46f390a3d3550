"""What the names in a folder say: which files hold data, Hive's partitions, and the formats of data lakes."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path, PurePath
from urllib.parse import unquote

from taxiduck.workspace.files import DELTA_LOG

TABLE_SUFFIXES = {".parquet", ".parq", ".pq", ".csv", ".tsv", ".tab", ".txt", ".psv"}
JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
TIME_KEY = re.compile(r"year|month|week|day|date|hour|time|^(dt|ds|slot)$", re.I)
_VERSION_KEY = re.compile(r"version|revision|snapshot|export|batch|load|ingest|^(v|rev|run(_?id)?)$", re.I)
_PARTITION = re.compile(r"([^=]+)=(.*)")
_NOTE = re.compile(r"([._]|~\$|readme(?![a-z])).*|licen[cs]e(s?(-[a-z].*|[ _](agreement|terms|info))?\.txt)?", re.I)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_HUDI_FOLDER = ".hoodie"


def is_note(name: str) -> bool:
    """Hidden files, writers' markers such as _SUCCESS, editors' locks, read-me files and licences."""
    return bool(_NOTE.fullmatch(name)) and not is_partition(name)


def is_partition(name: str) -> bool:
    return bool(_PARTITION.fullmatch(name)) and not name.startswith(".") and not name.endswith(".zip")


def partition_folders(file: Path) -> list[Path]:
    """The folders named key=value just above a file, outermost first."""
    return list(takewhile(lambda folder: is_partition(folder.name), file.parents))[::-1]


def partition_values(file: Path) -> dict[str, str | None]:
    pairs = (folder.name.split("=", 1) for folder in partition_folders(file))
    return {unquote(key): None if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


def are_parts(first: Path, second: Path) -> bool:
    """Whether the folders say that two files count different things, as company=a and company=b do."""
    ours, theirs = partition_values(first), partition_values(second)
    keys = [key for key in ours.keys() & theirs.keys() if ours[key] != theirs[key]]
    return any(not (TIME_KEY.search(key) or _VERSION_KEY.search(key)) for key in keys)


def partition_files(folder: Path) -> Iterator[Path]:
    """The data files in the key=value folders under this one. Hive's own have no suffix."""
    suffixes = {"", *TABLE_SUFFIXES, *JSON_SUFFIXES, *PACKED_SUFFIXES}
    for partition in sorted(path for path in folder.iterdir() if is_partition(path.name) and path.is_dir()):
        for path in sorted(partition.iterdir()):
            if not is_note(path.name) and path.suffix.lower() in suffixes and path.is_file():
                yield path
        yield from partition_files(partition)


def lake_format(folder: Path) -> str | None:
    """Delta, Iceberg or Hudi, if the folder is a table whose log says which of its files still count."""
    if (folder / DELTA_LOG).is_dir():
        return "Delta"
    if (folder / _HUDI_FOLDER).is_dir():
        return "Hudi"
    return "Iceberg" if any((folder / "metadata").glob("*.metadata.json*")) and (folder / "data").is_dir() else None


def is_lake_metadata(name: PurePath) -> bool:
    return bool({DELTA_LOG, _HUDI_FOLDER} & set(name.parts)) or name.match("metadata/*.metadata.json")
