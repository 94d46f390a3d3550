"""One change to a workspace: new files under new names, which count only once the manifest names them."""

from __future__ import annotations

import json
import re
import time
from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.workspace.checksums import damage, name_by_checksum
from taxiduck.workspace.cleanup import STORE_FOLDER
from taxiduck.workspace.files import digest, flush_to_disk, unique_token
from taxiduck.workspace.manifest import Manifest, ModelVersion, write_manifest
from taxiduck.workspace.pending_settings import catch_up, note_new_layout
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.session import Session
from taxiduck.workspace.sql_files import schema_hash
from taxiduck.workspace.stored_tables import Key, StoredTable, decode_key, encode_key, stored_table

if TYPE_CHECKING:
    import polars as pl

KEEP_RETIRED_SECONDS = 86_400
# Giving up early on dictionaries for columns of measurements makes writing a rollup a quarter quicker.
_PARQUET = "FORMAT parquet, DICTIONARY_SIZE_LIMIT 8192, WRITE_BLOOM_FILTER false"
_OPTIONAL = ("demand", "target", "fold")
_needs_rebuild = attrgetter("areas", "step", "timezone")

Change = Callable[["Transaction"], object]


class SharedSession(Session):
    def __exit__(self, *_: object) -> None:
        """Stays open: the transaction closes it."""


class Transaction:
    """A change that is made under the writer's lock. For one that takes long to compute, see `Job`."""

    def __init__(self, root: Path, manifest: Manifest, spill: Path | None = None) -> None:
        self.root = root
        self.manifest = manifest
        self.written: list[Path] = []
        """Every file made so far. Those that the manifest does not name in the end are deleted."""
        self._before = repr(manifest)
        self._layout_before = manifest.layout
        self._files_before = manifest.current_files()
        self._spill = spill
        self._session = self._connect()

    def session(self) -> Session:
        """Sees everything put so far."""
        return self._session

    def restart_session(self) -> None:
        """Needed after a change to the layout, which the session's macros hold."""
        self._session.close()
        self._session = self._connect()

    def put(
        self, table: str, key: Key | str, rows: str | pl.DataFrame | list[dict[str, Any]], sparse: bool = False
    ) -> int:
        """Store a query's result, a frame or records as a part of a stored table. Returns the row count.

        They replace the rows with that key, which has the fields that the table declares, or is a source's key.
        With `sparse`, columns that the rows lack are NULL. A model's version, `target` and `fold` may always be left
        out, and so may `demand`, which is then the setting.
        """
        if not isinstance(key, str):
            if key.keys() != set(fields := stored_table(table).key):
                raise ValueError(f"the key of {table} is {fields}, not {tuple(key)}")
            key = {field: key[field] for field in fields}
        encoded = key if isinstance(key, str) else encode_key(key)
        path = self.new_file(table, encoded, ".parquet")
        query = self._typed(table, rows, sparse)
        [(count,)] = self._session.execute(f"COPY ({query}) TO {literal(path)} ({_PARQUET})").fetchall()
        if isinstance(key, str):
            self.drop(table, key)
        else:
            self.delete(table, key)
        if count:
            self.put_file(table, encoded, path)
        return int(count)

    def put_file(self, table: str, key: str, path: Path) -> None:
        """List a file that the caller has written at a path from `new_file`. That renames it."""
        if path in self.written:
            self.written.append(path := name_by_checksum(path, schema_hash(f"stored.{table}")))
        self._apply(lambda transaction: transaction._set_part(table, key, self._relative(path)))

    def append(self, table: str, record: dict[str, Any]) -> None:
        """Add a row to a table that has one part. Columns that the record lacks are NULL."""
        row = ", ".join(f"{literal(value)} AS {identifier(name)}" for name, value in record.items())
        query = f"FROM stored.{table} UNION ALL BY NAME SELECT {row}"
        self.on_commit(lambda transaction: transaction.put(table, {}, query))

    def drop(self, table: str, key: str) -> None:
        """Unlist one part, by its key in the manifest."""
        self._apply(lambda transaction: transaction._set_part(table, key, None))

    def delete(self, table: str, values: Key, where: str | None = None) -> None:
        """Delete the rows that have these values and meet the condition. Where keys tell which, no file is read."""
        self._apply(lambda transaction: transaction._delete(table, values, where))

    def select(self, table: str, values: Key) -> str:
        """A query for the rows with these values. It opens only the parts that may have any, and no damaged one."""
        keys = [key for key in self._parts_with(table, values) if not damage(self.path_of(table, key))]
        return f"FROM ({self._session.scan(table, keys)}) WHERE {_having(values)}"

    def on_commit(self, change: Change) -> None:
        """For a change that builds on what is stored, and so must see the latest state under the lock."""
        change(self)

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

    def path_of(self, table: str, key: str) -> Path:
        return self.root / self.manifest.tables[table][key]

    def next_number(self, counter: str) -> int:
        self.manifest.counters[counter] = self.manifest.counters.get(counter, 0) + 1
        return self.manifest.counters[counter]

    def put_version(self, name: str, kind: str, files: dict[str, bytes], metadata: dict[str, Any]) -> ModelVersion:
        """Save a model's data files as a new version. No name points to it yet."""
        number = self.next_number("model_version")
        while f"{name}@{number}" in self.manifest.model_names:  # another model's name would hide this version
            number = self.next_number("model_version")
        version = ModelVersion(number, name, kind, {}, {}, json.loads(json.dumps(metadata, default=str)))
        for filename, content in files.items():
            path = self.new_file("models", f"{name}-{number}", f".{filename}")
            path.write_bytes(content)
            version.files[filename], version.digests[filename] = self._relative(path), digest(path)
        self._apply(lambda transaction: transaction.set_versions([*transaction.manifest.versions, version]))
        return version

    def set_versions(self, versions: Iterable[ModelVersion]) -> None:
        """Names that pointed to any other version are forgotten."""
        manifest = self.manifest
        manifest.versions = sorted(versions, key=attrgetter("number"))
        numbers = {version.number for version in manifest.versions}
        manifest.model_names = {name: number for name, number in manifest.model_names.items() if number in numbers}
        self._session.invalidate(["staging.versions"])

    def point(self, name: str, version: int) -> None:
        """Let a model's name stand for this version."""
        self._apply(lambda transaction: transaction._point(name, version))

    def new_file(self, folder: str, label: str, suffix: str) -> Path:
        """A path never used before. The file is deleted at the end unless the manifest names it."""
        stem = re.sub(r"[^A-Za-z0-9-]+", "_", label)[:60]
        path = self.root / STORE_FOLDER / folder / f"{stem}-{unique_token()}{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        self.written.append(path)
        return path

    def flush(self) -> None:
        """Have the new files that count on the disk."""
        current = self.manifest.current_files()
        kept = [path for path in self.written if self._relative(path) in current]
        for path in [*kept, *{path.parent for path in kept}]:
            flush_to_disk(path)

    def commit(self) -> None:
        if self.manifest.commit and repr(self.manifest) == self._before:
            return
        self.flush()
        current = self.manifest.current_files()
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

    def _connect(self) -> Session:
        return SharedSession(self.root, self.manifest, spill=self._spill, is_writer=True)

    def _apply(self, change: Change) -> None:
        change(self)

    def _typed(self, table: str, rows: str | pl.DataFrame | list[dict[str, Any]], sparse: bool) -> str:
        """A query for the rows, with the table's declared columns."""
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
        optional = [name for name in columns if sparse or name.endswith("version") or name in _OPTIONAL]
        absent = set(optional) - set(session.sql(query).columns) if optional else set()
        defaults = {"demand": literal(session.layout.demand)}
        selected = ", ".join(
            f"{defaults.get(name, 'NULL') if name in absent else identifier(name)}::{type_} AS {identifier(name)}"
            for name, type_ in columns.items()
        )
        return f"SELECT {selected} FROM ({query}\n)"

    def _set_part(self, table: str, key: str, path: str | None) -> None:
        parts = self.manifest.tables.setdefault(table, {})
        if path:
            parts[key] = path
        else:
            parts.pop(key, None)
        if not parts:
            del self.manifest.tables[table]
        self._session.refresh([table])

    def _parts_with(self, table: str, values: Key) -> list[str]:
        """The keys that do not rule these values out."""
        wanted = decode_key(encode_key(values)).items()
        return [
            key for key in self.keys(table) if all(decode_key(key).get(name, text) == text for name, text in wanted)
        ]

    def _delete(self, table: str, values: Key, where: str | None) -> None:
        condition = f"({_having(values)} AND ({where or 'true'})) IS TRUE"
        for key in self._parts_with(table, values):
            if not where and values.keys() <= decode_key(key).keys():
                self._set_part(table, key, None)
            elif not damage(self.path_of(table, key)):  # `status` goes on naming a damaged one
                part = f"FROM ({self._session.scan(table, [key])})"
                if self._session.value(f"SELECT count(*) {part} WHERE {condition}"):
                    self.put(table, key, f"{part} WHERE NOT ({condition})")

    def _point(self, name: str, version: int) -> None:
        self.manifest.model_names.pop(name, None)  # keeps the names in the order in which they were moved
        self.manifest.model_names[name] = version
        self._session.invalidate(["staging.versions"])


def _having(values: Key) -> str:
    """NULL matches any value, since it marks a column that an earlier release did not record."""
    tests = (f"coalesce({identifier(name)} = {literal(value)}, true)" for name, value in values.items())
    return " AND ".join(tests) or "true"
