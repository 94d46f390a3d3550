"""Slow results, kept in the scratch folder for as long as nothing that they were made from changes."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import click
from filelock import FileLock

from benchmarks.measure import SCRATCH, empty_folder

CACHE = SCRATCH / "accuracy"


def cached(name: str, key: object, make: Callable[[Path], object]) -> Path:
    """A folder that `make` has filled, now or in an earlier run with an equal `key`."""
    folder, digest = CACHE / name, hashlib.sha256(repr(key).encode()).hexdigest()
    key_file = folder / "key"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):  # another run may be making the same
        if not key_file.exists() or key_file.read_text() != digest:
            click.echo(f"{time.strftime('%H:%M:%S')} {name}", err=True)
            make(empty_folder(folder))
            key_file.write_text(digest)
    return folder


def fingerprint(paths: Sequence[Path], libraries: Sequence[str] = ()) -> str:
    """A digest of these files, of all files below these folders, and of these libraries' versions."""
    digest = hashlib.sha256(repr([version(library) for library in libraries]).encode())
    for path in paths:
        for file in sorted(_files_below(path)) if path.is_dir() else [path]:
            digest.update(file.relative_to(path.parent).as_posix().encode())
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def _files_below(folder: Path) -> Iterator[Path]:
    """`Path.rglob` would not follow the links that put models/ and sql/ in the package."""
    for parent, _, names in os.walk(folder, followlinks=True):
        if Path(parent).name != "__pycache__":
            yield from (Path(parent, name) for name in names)
