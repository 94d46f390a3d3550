"""Users' own queries, as SQL or through Ibis. They also see the workspace's views/*.sql."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from taxiduck.api.arguments import as_path, checked
from taxiduck.api.query_arguments import Params, bind
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import Session, Store, identifier
from taxiduck.workspace.catalog import add_comments
from taxiduck.workspace.frames import is_frame, type_name
from taxiduck.workspace.session import VIEWS_FOLDER

if TYPE_CHECKING:
    import ibis.expr.types as ir

_ASKS_ABOUT_THE_CATALOG = re.compile(r"\b(show|pragma|information_schema|duckdb_\w+|sqlite_\w+|pg_catalog)\b", re.I)


@contextmanager
def run_query(
    store: Store, query: str, params: Params = None, named: Mapping[str, object] | None = None
) -> Iterator[duckdb.DuckDBPyRelation | None]:
    """`named` has frames that the query reads by name, and further values of its `$name` parameters."""
    checked(query, str, "The query", "text")
    with store.session() as session, _plain_errors():
        statements = _statements(session, query)
        if not statements:
            raise UsageError('The query is empty. Try: taxiduck sql "show tables"')
        _prepare(session, query)
        values = bind(session, statements, params, named or {})
        for statement, own in zip(statements[:-1], values, strict=False):
            session.execute(statement, own)
        yield session.sql(statements[-1], values[-1])


def export(store: Store, rows: object, path: str | Path, params: Params, named: Mapping[str, object]) -> Path:
    from taxiduck.exports.files import check_place, format_of, write_result

    path = as_path(path, "The path", "text or a Path")
    format_ = format_of(path)
    check_place(path, store.manifest())
    if not isinstance(rows, str):
        if not is_frame(rows):
            raise UsageError(f"export takes a query, or a Polars, pandas or Arrow frame, not {type_name(rows)}.")
        if params is not None or named:
            raise UsageError("Parameters and named frames go with a query, and this is a frame.")
        rows, named = "FROM exported", {"exported": rows}
    with run_query(store, rows, params, named) as relation:
        if relation is None:
            raise UsageError("The query has no result to write.")
        write_result(relation, path, format_, store)
    return path


class IbisTables:
    """Keeps one connection for as long as the workspace is unchanged, so that its tables can be joined."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._session: Session | None = None

    def table(self, name: str) -> ir.Table:
        import ibis

        checked(name, str, "The name of a view", "text")
        manifest = self._store.manifest()
        if self._session is None or self._session.manifest.commit != manifest.commit:
            self._session = Session(self._store.root, manifest)
            self._backend = ibis.duckdb.from_connection(self._session.connection)
        with _plain_errors():
            _prepare(self._session, name)
            self._session.sql(f"FROM {identifier(name)}")
        return self._backend.table(name)


def _statements(session: Session, query: str) -> list[str]:
    """As they were written. `extract_statements` makes two of a PIVOT, and loses its text."""
    try:
        text = query.encode()  # tokens are placed by byte
    except UnicodeEncodeError:
        raise UsageError("The query is not valid UTF-8. Save it as UTF-8, or set the terminal to that.") from None
    ends = [start for start, _ in duckdb.tokenize(query) if text[start : start + 1] == b";"]
    pieces = [text[after + 1 : end].decode() for after, end in pairwise([-1, *ends, len(text)])]
    return [piece for piece in pieces if session.connection.extract_statements(piece)]


def _prepare(session: Session, query: str) -> None:
    if _ASKS_ABOUT_THE_CATALOG.search(query):
        session.define_all()
        add_comments(session)
    if any((session.root / VIEWS_FOLDER).glob("*.sql")):
        session.define_analyst_views()


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.InterruptException:
        raise
    except duckdb.Error as error:
        raise TaxiduckError(str(error).removeprefix("Invalid Input Error: ")) from error
