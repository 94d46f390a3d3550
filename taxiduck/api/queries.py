"""Users' own queries, as SQL or through Ibis. They also see the workspace's views/*.sql."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import duckdb

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import Session, Store, identifier
from taxiduck.workspace.catalog import add_comments
from taxiduck.workspace.session import VIEWS_FOLDER

if TYPE_CHECKING:
    import ibis.expr.types as ir

_ASKS_ABOUT_THE_CATALOG = re.compile(r"\b(show|pragma|information_schema|duckdb_\w+|sqlite_\w+|pg_catalog)\b", re.I)


@contextmanager
def run_query(store: Store, query: str) -> Iterator[duckdb.DuckDBPyRelation | None]:
    with store.session() as session, _plain_errors():
        statements = session.connection.extract_statements(query)
        if not statements:
            raise UsageError('The query is empty. Try: taxiduck sql "show tables"')
        _prepare(session, query)
        for statement in statements[:-1]:
            session.execute(statement.query)
        yield session.sql(statements[-1].query)


class IbisTables:
    """Keeps one connection for as long as the workspace is unchanged, so that its tables can be joined."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._session: Session | None = None

    def table(self, name: str) -> ir.Table:
        import ibis

        manifest = self._store.manifest()
        if self._session is None or self._session.manifest.commit != manifest.commit:
            self._session = Session(self._store.root, manifest)
            self._backend = ibis.duckdb.from_connection(self._session.connection)
        with _plain_errors():
            _prepare(self._session, name)
            self._session.sql(f"FROM {identifier(name)}")
        return self._backend.table(name)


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
