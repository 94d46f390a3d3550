"""SQL over one state of a workspace, in a private in-memory DuckDB that defines only what each query needs."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.bindings import (
    CONVERTED,
    MANIFEST_MACROS,
    RAW_TABLES,
    UNDER_THIS_DEMAND,
    failing_query,
    manifest_macro,
    mixed_table_query,
    raw_table_query,
    setting_macros,
)
from taxiduck.workspace.checksums import damage, schema_hash_of
from taxiduck.workspace.cleanup import spill_folder
from taxiduck.workspace.faults import explain, file_problem, model_problem, no_space
from taxiduck.workspace.frames import copy_frame
from taxiduck.workspace.limits import apply_limits
from taxiduck.workspace.manifest import Manifest, ModelVersion, Source, is_source_key
from taxiduck.workspace.quoting import identifier, read_parquet
from taxiduck.workspace.settings import Layout
from taxiduck.workspace.sql_files import declared_schema, read_sql, references, schema_hash, sql_files

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

VIEWS_FOLDER = "views"
REPLACEABLE_VIEWS = (
    "all_scores", "anomalies", "area_outlines", "evaluations", "expected_trips", "explanations", "forecast_groups",
    "holidays", "live_best_areas", "live_taxis", "score_differences", "scores_by_fold", "unscored_areas",
)  # fmt: skip
"""An analyst may have had a view of such a name before we did, and theirs stays. So no SQL of ours may read these."""
Result = TypeVar("Result")


class Session:
    def __init__(
        self,
        root: Path,
        manifest: Manifest,
        database: Path | None = None,
        spill: Path | None = None,
        is_writer: bool = False,
    ) -> None:
        """`spill` is the folder for what does not fit in memory. A reader's is a temporary one."""
        self.root = root
        self.manifest = manifest
        self.connection = duckdb.connect(
            database or ":memory:",
            config={
                "autoinstall_known_extensions": False,
                "python_enable_replacements": False,
                "enable_external_file_cache": False,  # it would hold every ingested file in memory
                "temp_directory": str(spill or spill_folder(root if is_writer else None)),
            },
        )
        apply_limits(self.connection, root, is_writer)
        self.connection.execute(
            "PRAGMA disable_progress_bar; CREATE SCHEMA IF NOT EXISTS staging; CREATE SCHEMA IF NOT EXISTS stored"
        )
        self._columns: dict[str, dict[str, str]] = {}
        self._defined: set[str] = set()
        self._stale: set[str] = set()
        self._statements: dict[str, str] = {}
        self._only: list[Source] | None = None
        self.files_in_use: set[Path] = set()
        self.versions_in_use: dict[int, ModelVersion] = {}
        self.met_damage = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self.close()
        if error and (explained := explain(error, self.root, self.manifest, self.files_in_use)):
            raise explained from None

    def close(self) -> None:
        # Ctrl-C stops only the calling thread, and closing would wait for DuckDB's others to finish the query.
        with suppress(duckdb.ConnectionException):
            self.connection.interrupt()
        self.connection.close()

    @property
    def layout(self) -> Layout:
        return self.manifest.layout

    def sql(self, query: str, params: dict[str, object] | None = None) -> duckdb.DuckDBPyRelation:
        """A relation, which is lazy unless it has parameters. None for a statement that has no result."""
        return self._run(partial(self.connection.sql, params=params or None), query)

    def execute(self, statement: str, params: dict[str, object] | None = None) -> duckdb.DuckDBPyConnection:
        try:
            return self._run(partial(self.connection.execute, parameters=params or None), statement)
        except duckdb.IOException as error:
            raise no_space(error) or error from None  # at once, or the file being ingested would get the blame

    def _run(self, run: Callable[[str], Result], query: str) -> Result:
        self.define(references(query))
        try:
            return run(query)
        except duckdb.CatalogException:
            # A name that the quick scan missed, or a typo, for which DuckDB can then suggest the right name.
            self.define_all()
            return run(query)

    def frame(self, query: str) -> pl.DataFrame:
        return self.sql(query).pl()

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        return self.sql(query).fetchall()

    def value(self, query: str) -> Any:
        """The first column of the first row, or None."""
        row = self.sql(query).fetchone()
        return row[0] if row else None

    def register(self, name: str, frame: Any) -> None:
        """Let queries read a Polars frame or an Arrow table by this name."""
        if hasattr(frame, "to_arrow"):
            copy_frame(self.connection, name, frame)
        else:
            self.connection.register(name, frame)

    def model_file(self, version: ModelVersion, filename: str) -> bytes:
        if problem := model_problem(self.root, version, filename):
            raise TaxiduckError(problem)
        self.versions_in_use[version.number] = version
        return (self.root / version.files[filename]).read_bytes()

    def define(self, names: Iterable[str]) -> None:
        """Create these views and macros, after those that they use. Names that are not ours are passed over."""
        macros = setting_macros(self.layout)
        stale, self._stale = self._stale, set()
        self._defined -= stale
        for name in [*stale, *names]:
            if name in self._defined or not (name in macros or name in MANIFEST_MACROS or name in sql_files()):
                continue
            self._defined.add(name)
            try:
                statement = macros.get(name) or self._statement(name)
                self.define(references(statement))
                if self._statements.get(name) != statement:  # binding a view opens its files
                    self.connection.execute(statement)
                    self._statements[name] = statement
            except BaseException:
                self._defined.discard(name)
                raise

    def define_all(self) -> None:
        self.define([*setting_macros(self.layout), *MANIFEST_MACROS, *sql_files()])

    def define_analyst_views(self) -> None:
        """Run views/*.sql. One may use another, so go round until no more succeed; the rest are reported."""
        pending = dict.fromkeys(sorted((self.root / VIEWS_FOLDER).glob("*.sql")), "")
        while pending:
            failed = {}
            for path in pending:
                try:
                    self._define_analyst_view(path)
                except (duckdb.Error, UnicodeDecodeError, TaxiduckError, OSError) as error:
                    failed[path] = str(error).splitlines()[0]
            if len(failed) == len(pending):
                for path, cause in failed.items():
                    log.warning("%s is left out until it is fixed: %s", path, cause)
                return
            pending = failed

    def _define_analyst_view(self, path: Path) -> None:
        for statement in self.connection.extract_statements(path.read_text(encoding="utf-8-sig")):
            query = statement.query
            if statement.type == duckdb.StatementType.SELECT:
                query = f"CREATE VIEW {identifier(path.stem)} AS {query}"
            head = r"(?:\s|--[^\n]*)*(?:comment\s+on|create\s+(?:or\s+replace\s+)?(?:view|macro|function)\s+\"?(\w+))"
            match = re.match(head, query, flags=re.I)
            if not match:
                raise TaxiduckError("it may hold only a SELECT, or CREATE VIEW, CREATE MACRO and COMMENT statements")
            name = (match[1] or "").lower()
            if name not in REPLACEABLE_VIEWS and (name in sql_files() or name in setting_macros(self.layout)):
                raise TaxiduckError(f"{name} is one of taxiduck's own names")
            self.sql(re.sub(r"(?i)\bcreate\s+(?=view|macro|function)", "CREATE OR REPLACE ", query, count=1))
            self._defined.add(name)

    def columns(self, table: str) -> dict[str, str]:
        """The declared names and types of a stored table."""
        if table not in self._columns:
            relation = self.sql(declared_schema(f"stored.{table}"))
            self._columns[table] = dict(zip(relation.columns, map(str, relation.types), strict=True))
        return dict(self._columns[table])

    def refresh(self, tables: Iterable[str]) -> None:
        """Note that the manifest lists other files for these stored tables now."""
        self.invalidate(f"stored.{table}" for table in tables)

    def invalidate(self, names: Iterable[str]) -> None:
        """Have these views and macros defined again before the next query."""
        self._stale |= self._defined.intersection(names)

    def assume_all_defined(self) -> None:
        """For a database that has every view and macro already."""
        self._defined = {*setting_macros(self.layout), *MANIFEST_MACROS, *sql_files()}

    @contextmanager
    def narrowed(self, sources: list[Source]) -> Iterator[None]:
        """Let the views see only these sources, so that work on one file never opens the others."""
        by_source = [name.removeprefix("stored.") for name in RAW_TABLES]
        self._only = sources
        try:
            self.refresh([*by_source, *self.manifest.tables])
            yield
        finally:
            self._only = None
            self.refresh([*by_source, *self.manifest.tables])

    def _statement(self, name: str) -> str:
        if name in MANIFEST_MACROS:
            return manifest_macro(name, self.manifest, self.root)
        if not name.startswith("stored.") or name == f"stored.{CONVERTED}":
            return read_sql(name)
        table = name.removeprefix("stored.")
        sources = self.manifest.sources if self._only is None else self._only
        if name in RAW_TABLES:
            sources = [source for source in sources if source.kind == RAW_TABLES[name]]
            copies = {key: self.root / path for key, path in self.manifest.tables.get(CONVERTED, {}).items()}
            paths = [copies[source.key] for source in sources if source.key in copies]
            query = raw_table_query(declared_schema(name), self.columns(table), sources, copies)
        else:
            seen = {source.key for source in sources}
            files = sorted(self.manifest.tables.get(table, {}).items())
            unseen = set() if self._only is None else {key for key, _ in files if is_source_key(key)} - seen
            keys = [key for key, _ in files if key not in unseen]
            paths = [self.root / self.manifest.tables[table][key] for key in keys]
            query = self.scan(table, keys)
            if keys and "demand" in self.columns(table):
                query = f"FROM ({query}) WHERE {UNDER_THIS_DEMAND}"
        self.files_in_use.update(paths)
        if problem := next((file_problem(path, state) for path in paths if (state := damage(path))), None):
            self.met_damage = True
            query = failing_query(self.columns(table), problem)
        return f"CREATE OR REPLACE VIEW {name} AS {query}"

    def scan(self, table: str, keys: Iterable[str]) -> str:
        """A query for these parts of a stored table."""
        name, parts = f"stored.{table}", {key: self.root / self.manifest.tables[table][key] for key in keys}
        paths = list(parts.values())
        if not paths:
            return declared_schema(name)
        if table == "area_attributes":  # each file has columns of its own
            return " UNION ALL BY NAME ".join(f"FROM {read_parquet([path])}" for path in paths)
        if set(map(schema_hash_of, paths)) == {schema_hash(name)}:
            return f"FROM {read_parquet(paths)}"
        return mixed_table_query(declared_schema(name), self.columns(table), parts)
