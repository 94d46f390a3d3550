"""Which kind of file a name asks for, where it may go, and writing it whole or not at all."""

import glob
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import duckdb

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.exports.text import projected, write_csv, write_json
from taxiduck.workspace import Store, identifier
from taxiduck.workspace.catalog import CATALOG_FILE
from taxiduck.workspace.cleanup import STORE_FOLDER, delete_abandoned
from taxiduck.workspace.database_urls import database_file
from taxiduck.workspace.files import replacing, unique_token
from taxiduck.workspace.frames import to_polars
from taxiduck.workspace.manifest import MANIFEST_FILE, Manifest
from taxiduck.workspace.session import VIEWS_FOLDER
from taxiduck.workspace.settings import SETTINGS_FILE

ENDINGS = (".csv", ".parquet", ".json", ".xlsx", ".geojson")
_OWN_NAMES = (SETTINGS_FILE, MANIFEST_FILE, CATALOG_FILE, f"{CATALOG_FILE}.wal", STORE_FOLDER)
_OWN_HIDDEN = (".lock", ".jobs", ".catalog", ".settings-follow")
_OPEN_STREAM = r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+"


def format_of(path: Path, stated: str | None = None, other_cure: str = "") -> str:
    """What the ending says. `stated` decides only for a name that says nothing, and a device gets CSV by default."""
    ending = path.suffix.lower()
    if ending in ENDINGS:
        if stated and stated != ending[1:]:
            raise UsageError(f"{path}: its ending contradicts --format {stated}. Leave out --format, or rename it.")
        return ending[1:]
    if stated or is_stream(path):
        return stated or "csv"
    raise UsageError(f"{path}: the name must end in {', '.join(ENDINGS[:-1])} or {ENDINGS[-1]}.{other_cure}")


def is_stream(path: Path) -> bool:
    """A device or a pipe. Standard output is one even if the shell has sent it to a file."""
    return bool(re.fullmatch(_OPEN_STREAM, path.as_posix())) or (
        path.exists() and not (path.is_file() or path.is_dir())
    )


def check_place(path: Path, manifest: Manifest | None, inputs: Iterable[str | Path] = ()) -> None:
    """Raise unless the file can be written with nothing lost. `inputs` are other files that the caller reads."""
    if is_stream(path):
        return
    if path.is_dir():
        raise TaxiduckError(f"{path}: it is a folder.")
    if not path.parent.is_dir():
        raise TaxiduckError(f"{path}: the folder {path.parent} does not exist.")
    real = Path(os.path.realpath(path))
    if _is_a_workspaces_own(real) or (manifest and _is_a_source(real, manifest)):
        raise UsageError(f"{path} is a source of this workspace or one of its own files. Choose another name.")
    if any(_is_same(real, other) for other in inputs):
        raise UsageError(f"{path} is also an input. Choose another name.")
    if not os.access(real.parent, os.W_OK):
        raise TaxiduckError(f"{path}: this user may not write to the folder {real.parent}.")


def _is_a_workspaces_own(path: Path) -> bool:
    for root in path.parents:
        if (root / SETTINGS_FILE).is_file():
            name = path.relative_to(root).parts[0].lower()
            if name in _OWN_NAMES or name.startswith(_OWN_HIDDEN) or (name, path.suffix) == (VIEWS_FOLDER, ".sql"):
                return True
    return False


def _is_a_source(path: Path, manifest: Manifest) -> bool:
    """A source may be a folder that is one table, or a file that is away for now."""
    shapes = parse_scheme(manifest.layout.areas).shape_file
    sources = [database_file(source.path) or Path(source.path) for source in manifest.sources if not source.is_bundle]
    sources += [shapes.path] if shapes else []
    return any(path.is_relative_to(os.path.realpath(source)) or _is_same(path, source) for source in sources)


def _is_same(path: Path, other: str | Path) -> bool:
    try:
        return path.samefile(os.path.expanduser(other))  # noqa: PTH111 (Path's raises for a ~name that is no user's)
    except (OSError, ValueError):
        return False


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Where to write, so that a failure half-way leaves an earlier file as it was. A link stays a link."""
    if is_stream(path):
        yield path
        return
    real = Path(os.path.realpath(path))
    _delete_abandoned_drafts(real)
    with replacing(real, unique_token()) as draft:
        yield draft
        if real.exists():
            shutil.copymode(real, draft)


def _delete_abandoned_drafts(path: Path) -> None:
    """A kill leaves its draft. Nothing locks the user's folder, so only age tells that one from a draft in use."""
    drafts = path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * len(unique_token())}")
    delete_abandoned(draft for draft in drafts if draft.is_file())


def write_text(path: Path, write: Callable[[TextIO], None]) -> None:
    # A draft is new, and standard output may be a log that has earlier lines.
    with writing(path) as draft, draft.open("a", encoding="utf-8", newline="") as file:
        write(file)


def write_result(relation: duckdb.DuckDBPyRelation, path: Path, format_: str, store: Store) -> None:
    """The workspace gives GeoJSON its outlines and a workbook its time zone. Other formats need none."""
    if format_ == "parquet":
        with writing(path) as draft:
            _write_parquet(relation, draft)
    elif format_ == "xlsx":
        from taxiduck.exports.workbook import write_workbook

        with writing(path) as draft:
            write_workbook(relation, draft, store.manifest().layout.timezone if store.exists() else "UTC")
    elif format_ == "geojson":
        from taxiduck.exports.geojson import write_geojson

        write_text(path, lambda file: write_geojson(relation, file, store))
    else:
        write_text(path, lambda file: {"csv": write_csv, "json": write_json}[format_](relation, file))


def _write_parquet(relation: duckdb.DuckDBPyRelation, path: Path) -> None:
    """A sum of integers has 128 bits. Parquet has no such type, and DuckDB would round it to a double."""

    if any(own.id == "interval" for own in relation.types):  # Polars and pandas cannot read Parquet's own intervals
        to_polars(relation.project("*")).write_parquet(path)
        return

    def write_with(type_: str) -> None:
        names = [identifier(name).replace("{", "{{").replace("}", "}}") for name in relation.columns]
        casts = [f"::{type_}" * own.id.endswith("hugeint") for own in relation.types]
        cells = [f"{{}}{cast} AS {name}" for cast, name in zip(casts, names, strict=True)]
        projected(relation, cells).to_parquet(str(path), use_tmp_file=False)

    try:
        write_with("BIGINT")
    except duckdb.ConversionException as error:
        if "INT128" not in str(error):
            raise
        write_with("DECIMAL(38, 0)")
