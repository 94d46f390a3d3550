"""One change to a workspace: new files under new names, which count only once the manifest names them."""

from __future__ import annotations

import json
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.workspace.files import digest, flush_to_disk, unique_token
from taxiduck.workspace.manifest import Manifest, SavedModel, write_manifest
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.session import Session

if TYPE_CHECKING:
    import polars as pl

STORE_FOLDER = "store"
KEEP_RETIRED_SECONDS = 86_400
# Giving up early on dictionaries for columns of measurements makes writing a rollup a quarter quicker.
_PARQUET = "FORMAT parquet, DICTIONARY_SIZE_LIMIT 8192, WRITE_BLOOM_FILTER false"


class _SharedSession(Session):
    def __exit__(self, *_: object) -> None:
        """Stays open: the transaction closes it."""


class Transaction:
    def __init__(self, root: Path, manifest: Manifest) -> None:
        self.root = root
        self.manifest = manifest
        self._before = repr(manifest)
        self._files_before = manifest.current_files()
        self._written: list[Path] = []
        self._session = _SharedSession(root, manifest)

    def session(self) -> Session:
        """Sees everything put so far."""
        return self._session

    def restart_session(self) -> None:
        """Needed after a change to the layout, which the session's macros hold."""
        self._session.close()
        self._session = _SharedSession(self.root, self.manifest)

    def put(self, table: str, key: str, rows: str | pl.DataFrame | list[dict[str, Any]], sparse: bool = False) -> int:
        """Store a query's result, a frame or records as the part `key` of a stored table. Returns the row count.

        With `sparse`, columns that the rows lack are NULL.
        """
        session = self._session
        columns = session.columns(table)
        if isinstance(rows, str):
            query = rows
        elif isinstance(rows, list):
            records = literal(json.dumps(rows, default=str))
            query = f"SELECT unnest(from_json({records}, {literal(json.dumps([columns]))}), recursive := true)"
        else:
            session.register("incoming_rows", rows)
            query = "FROM incoming_rows"
        query = query.strip().rstrip(";")
        given = session.sql(query).columns if sparse else columns
        selected = ", ".join(
            f"{identifier(name) if name in given else 'NULL'}::{type_} AS {identifier(name)}"
            for name, type_ in columns.items()
        )
        query = f"SELECT {selected} FROM ({query}\n)"
        path = self.new_file(table, key, ".parquet")
        [(count,)] = session.execute(f"COPY ({query}) TO {literal(path)} ({_PARQUET})").fetchall()
        if count:
            self.put_file(table, key, path)
        else:
            self.drop(table, key)
        return int(count)

    def put_file(self, table: str, key: str, path: Path) -> None:
        """List a file that the caller has written at a path from `new_file`."""
        self.manifest.tables.setdefault(table, {})[key] = self._relative(path)
        self._session.refresh([table])

    def drop(self, table: str, key: str) -> None:
        parts = self.manifest.tables.get(table, {})
        parts.pop(key, None)
        if not parts:
            self.manifest.tables.pop(table, None)
        self._session.refresh([table])

    def keys(self, table: str) -> list[str]:
        return list(self.manifest.tables.get(table, {}))

    def next_number(self, counter: str) -> int:
        self.manifest.counters[counter] = self.manifest.counters.get(counter, 0) + 1
        return self.manifest.counters[counter]

    def put_model(self, name: str, kind: str, files: dict[str, bytes], facts: dict[str, Any]) -> None:
        """Save a model's data files. `facts` is JSON that the manifest keeps, for listing models unopened."""
        model = SavedModel(kind, {}, {}, json.loads(json.dumps(facts, default=str)))
        for filename, content in files.items():
            path = self.new_file("models", name, f".{filename}")
            path.write_bytes(content)
            model.files[filename] = self._relative(path)
            model.digests[filename] = digest(path)
        self.manifest.models.pop(name, None)  # keeps the models in order of saving
        self.manifest.models[name] = model

    def new_file(self, folder: str, label: str, suffix: str) -> Path:
        """A path never used before. The file is deleted at the end unless the manifest names it."""
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", label)[:60]
        path = self.root / STORE_FOLDER / folder / f"{stem}-{unique_token()}{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        self._written.append(path)
        return path

    def commit(self) -> None:
        if self.manifest.commit and repr(self.manifest) == self._before:
            return
        current = self.manifest.current_files()
        kept = [path for path in self._written if self._relative(path) in current]
        for path in [*kept, *{path.parent for path in kept}]:
            flush_to_disk(path)
        now = time.time()
        retired = self.manifest.retired | dict.fromkeys(self._files_before - current, now)
        self.manifest.retired = {path: since for path, since in retired.items() if now - since < KEEP_RETIRED_SECONDS}
        self.manifest.commit = unique_token()
        write_manifest(self.root, self.manifest)

    def close(self) -> None:
        self._session.close()

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()


def sweep(root: Path, manifest: Manifest) -> None:
    """Delete what the manifest on disk no longer needs: expired files, and those of a failed or killed writer."""
    needed = manifest.current_files() | set(manifest.retired)
    for path in (root / STORE_FOLDER).glob("*/*"):
        if f"{STORE_FOLDER}/{path.parent.name}/{path.name}" not in needed and path.is_file():
            path.unlink()
