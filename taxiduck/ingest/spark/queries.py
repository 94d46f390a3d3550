"""A view of sql/staging over one Parquet file of trips, as one query in Spark SQL."""

import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pyarrow.parquet as pq
from sqlglot import exp

from taxiduck.ingest.spark import NotForSpark
from taxiduck.ingest.spark.expressions import Expressions, Node, constant, duckdb_sql, parse, quoted
from taxiduck.workspace import Session, Source, identifier
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.sql_files import read_sql

REPEATED_ROWS = "repeated_rows"
"""The table, of one column `row`, that a query reads if the source has the field `repeated`."""
_RAW = "stored.raw_trips"
_MOST_WORDS = 1_000


class _Relation(NamedTuple):
    sql: str
    columns: dict[str, str]
    """Each with its type in DuckDB."""


class Queries:
    def __init__(self, session: Session, source: Source, views: list[str]) -> None:
        if source.kind != "trips":
            raise NotForSpark("it holds counts, not trips")
        if source.converted:
            raise NotForSpark("only plain Parquet files go to Spark, and none whose points are matched to polygons")
        if re.search(r"[*?\[\]{}\\:`]|/[_.][^/]*$", source.path):
            raise NotForSpark("Spark would take its path for a pattern or a hidden file")
        self._session, self._source = session, source
        self._scan = read_parquet([Path(source.path)])
        self._views: dict[str, Node] = {}
        for view in views:
            self._load(view)
        self._translated: dict[str, _Relation] = {}

    def of(self, view: str) -> str:
        return self._view(view).sql

    def _load(self, view: str) -> None:
        self._views[view] = parse(read_sql(view).strip().rstrip(";")).expression
        for table in self._views[view].find_all(exp.Table):
            if table.db == "staging":
                self._load(f"staging.{table.name}")

    def _view(self, name: str) -> _Relation:
        if name == _RAW:
            return self._raw_trips
        if name not in self._views:
            raise NotForSpark(f"the rules read {name}, which Spark does not have")
        if name not in self._translated:
            self._translated[name] = self._select(self._views[name], {})
        return self._translated[name]

    def _select(self, select: Node, named: dict[str, _Relation]) -> _Relation:
        """Of one relation, with at most a WITH, a WHERE and a GROUP BY ALL."""
        clauses = {name.rstrip("_"): clause for name, clause in select.args.items() if clause}
        is_simple = clauses.keys() <= {"with", "expressions", "from", "where", "group"} and "from" in clauses
        if not is_simple or ("group" in clauses and not clauses["group"].args.get("all")):
            raise NotForSpark("the rules use a clause that is not translated")
        for step in select.ctes:  # type: ignore[attr-defined]
            named = named | {step.alias: self._select(step.this, named)}
        table = clauses["from"].this
        given = named.get(table.name) if not table.db else None
        given = given or self._view(f"{table.db}.{table.name}")
        expressions = Expressions(self._session, given.columns)
        outputs = {name: _unqualified(node) for name, node in _outputs(select, list(given.columns)).items()}
        selected = ", ".join(f"{expressions.spark(node)} AS {quoted(name)}" for name, node in outputs.items())
        sql = f"SELECT {selected}\nFROM ({given.sql})"
        if "where" in clauses:
            sql += f"\nWHERE {expressions.spark(_unqualified(clauses['where'].this))}"
        if "group" in clauses:
            sql += "\nGROUP BY ALL"
        return _Relation(sql, {name: expressions.type_of(node) for name, node in outputs.items()})

    @cached_property
    def _raw_trips(self) -> _Relation:
        """Only the columns that the rules name, so that an odd one of no account keeps no file from Spark."""
        named = {column.name for view in self._views.values() for column in view.find_all(exp.Column)}
        columns = {name: type_ for name, type_ in self._session.columns("raw_trips").items() if name in named}
        selected = ", ".join(f"{self._field(name, type_)} AS {quoted(name)}" for name, type_ in columns.items())
        return _Relation(f"SELECT {selected}\nFROM ({self._file.sql})", columns)

    @cached_property
    def _file(self) -> _Relation:
        relation = self._session.sql(f"FROM {self._scan}")
        columns = dict(zip(relation.columns, map(str, relation.types), strict=True))
        schema = pq.ParquetFile(self._source.path).schema
        in_nanoseconds = {column.name for column in schema if "timeUnit=nanoseconds" in str(column.logical_type)}
        fields = " ".join(self._source.fields.values())
        # Spark has no times finer than a microsecond, and reads them as integers.
        selected = [
            f"timestamp_micros({quoted(name)} div 1000) AS {quoted(name)}" if name in in_nanoseconds else quoted(name)
            for name in columns
            if identifier(name) in fields
        ]
        if "repeated" in self._source.fields:
            selected.append("_metadata.row_index AS _row")
        return _Relation(f"SELECT {', '.join(selected)} FROM parquet.{quoted('file:' + self._source.path)}", columns)

    @cached_property
    def _over_file(self) -> Expressions:
        return Expressions(self._session, self._file.columns, self._looked_up)

    def _field(self, name: str, type_: str) -> str:
        if name == "repeated" and name in self._source.fields:
            return f"_row IN (SELECT `row` FROM {REPEATED_ROWS})"
        return self._over_file.spark(parse(f"CAST({self._source.fields.get(name, 'NULL')} AS {type_})"))

    def _looked_up(self, column: str, sql: str, type_: str) -> str:
        """The engines read text differently, so DuckDB reads each word of a column that has few, such as 'Cash'."""
        words = f"SELECT DISTINCT {identifier(column)} FROM {self._scan} LIMIT {_MOST_WORDS + 1}"
        meanings = self._session.rows(f"SELECT {identifier(column)}, ({sql})::VARCHAR FROM ({words}) ORDER BY 1")
        if len(meanings) > _MOST_WORDS:
            raise NotForSpark(f"its column {column} holds text where a number or a time is wanted")
        pairs = [
            f"{constant(word, 'VARCHAR')}, {constant(value, type_)}" for word, value in meanings if word is not None
        ]
        blank = constant(dict(meanings).get(None), type_)
        name = quoted(column)
        return f"if({name} IS NULL, {blank}, try_element_at(map({', '.join(pairs)}), {name}))" if pairs else blank


def _outputs(select: Node, columns: list[str]) -> dict[str, Node]:
    """The select list, with `* EXCLUDE (...) REPLACE (...)` written out."""
    outputs: dict[str, Node] = {}
    for item in select.expressions:
        if isinstance(item, exp.Star):
            options = {name.rstrip("_"): value for name, value in item.args.items() if value}
            if options.keys() - {"except", "replace"}:
                raise NotForSpark(f"{duckdb_sql(item)} is not translated")
            excluded = {column.name for column in options.get("except", [])}
            outputs |= {name: exp.column(name, quoted=True) for name in columns if name not in excluded}
            outputs |= {alias.alias: alias.this for alias in options.get("replace", [])}
        else:
            outputs[item.alias_or_name] = item.unalias()
    return outputs


def _unqualified(node: Node) -> Node:
    return node.transform(lambda part: exp.column(part.name, quoted=True) if isinstance(part, exp.Column) else part)
