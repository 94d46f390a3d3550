"""One change to a workspace: new files under new names, which count only once the manifest names them."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.workspace.files import digest, flush_to_disk, unique_token
from taxiduck.workspace.leftovers import STORE_FOLDER
from taxiduck.workspace.manifest import Manifest, SavedModel, write_manifest
from taxiduck.workspace.pending_settings import catch_up, note_new_layout
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.seals import damage, seal
from taxiduck.workspace.session import Session
from taxiduck.workspace.sql_files import shape_mark
from taxiduck.workspace.stored_tables import StoredTable, stored_table

if TYPE_CHECKING:
    import polars as pl

KEEP_RETIRED_SECONDS = 86_400
# Giving up early on dictionaries for columns of measurements makes writing a rollup a quarter quicker.
_PARQUET = "FORMAT parquet, DICTIONARY_SIZE_LIMIT 8192, WRITE_BLOOM_FILTER false"
_needs_rebuild = attrgetter("areas", "step", "timezone")


class _SharedSession(Session):
    def __exit__(self, *_: object) -> None:
        """Stays open: the transaction closes it."""


class Transaction:
    def __init__(self, root: Path, manifest: Manifest) -> None:
        self.root = root
        self.manifest = manifest
        self._before = repr(manifest)
        self._layout_before = manifest.layout
        self._files_before = manifest.current_files()
        self._written: list[Path] = []
        self._finished: list[Path] = []
        self._session = _SharedSession(root, manifest, has_lock=True)

    def session(self) -> Session:
        """Sees everything put so far."""
        return self._session

    def restart_session(self) -> None:
        """Needed after a change to the layout, which the session's macros hold."""
        self._session.close()
        self._session = _SharedSession(self.root, self.manifest, has_lock=True)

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
        """List a file that the caller has written at a path from `new_file`. That renames it."""
        if path in self._written:
            path = seal(path, shape_mark(f"stored.{table}"))
            self._finished.append(path)
        self.manifest.tables.setdefault(table, {})[key] = self._relative(path)
        self._session.refresh([table])

    def drop(self, table: str, key: str) -> None:
        parts = self.manifest.tables.get(table, {})
        parts.pop(key, None)
        if not parts:
            self.manifest.tables.pop(table, None)
        self._session.refresh([table])

    def damaged_parts(self, is_wanted: Callable[[StoredTable], bool]) -> dict[tuple[str, str], str]:
        """Read every file of the tables wanted. Returns what is wrong with the damaged ones."""
        return {
            (table, key): f"{self.root / path} is {state}"
            for table, parts in self.manifest.tables.items()
            for key, path in parts.items()
            if is_wanted(stored_table(table)) and (state := damage(self.root / path, thorough=True))
        }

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
            self._finished.append(path)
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
        kept = [path for path in self._finished if self._relative(path) in current]
        for path in [*kept, *{path.parent for path in kept}]:
            flush_to_disk(path)
        now = time.time()
        retired = self.manifest.retired | dict.fromkeys(self._files_before - current, now)
        self.manifest.retired = {path: since for path, since in retired.items() if now - since < KEEP_RETIRED_SECONDS}
        layout = self.manifest.layout
        has_new_layout = self.manifest.commit and _needs_rebuild(layout) != _needs_rebuild(self._layout_before)
        self.manifest.commit = unique_token()
        if has_new_layout:
            note_new_layout(self.root, self.manifest)
        write_manifest(self.root, self.manifest)
        self._before, self._files_before, self._layout_before = repr(self.manifest), current, layout
        catch_up(self.root, self.manifest)

    def close(self) -> None:
        self._session.close()

    def _relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()
