"""Reading a workspace: SQL, Ibis tables and its status."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import duckdb

from taxiduck.api.base import WorkspaceBase
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace import Session, identifier
from taxiduck.workspace.catalog import add_comments
from taxiduck.workspace.frames import to_polars
from taxiduck.workspace.session import VIEWS_FOLDER

if TYPE_CHECKING:
    import ibis.expr.types as ir
    import polars as pl

    from taxiduck.api.status import Finding

_ASKS_ABOUT_THE_CATALOG = re.compile(r"\b(show|pragma|information_schema|duckdb_\w+|sqlite_\w+|pg_catalog)\b", re.I)


class Queries(WorkspaceBase):
    def sql(self, query: str) -> pl.DataFrame:
        """The result of a query over the workspace's views."""
        import polars as pl

        with self.relation(query) as relation:
            return pl.DataFrame() if relation is None else to_polars(relation)

    @contextmanager
    def relation(self, query: str) -> Iterator[duckdb.DuckDBPyRelation | None]:
        """A query's result, unfetched, for streaming. With several statements, it is the last one's."""
        with self.store.session() as session, _plain_errors():
            statements = session.connection.extract_statements(query)
            if not statements:
                raise UsageError('The query is empty. Try: taxiduck sql "show tables"')
            self._prepare(session, query)
            for statement in statements[:-1]:
                session.execute(statement.query)
            yield session.sql(statements[-1].query)

    def table(self, name: str) -> ir.Table:
        """A view as a lazy Ibis table. Tables taken from one state of the workspace can be joined."""
        import ibis

        manifest = self.store.manifest()
        if getattr(self, "_ibis_commit", None) != manifest.commit:
            self._ibis_session = Session(self.path, manifest)
            self._ibis = ibis.duckdb.from_connection(self._ibis_session.connection)
            self._ibis_commit = manifest.commit
        with _plain_errors():
            self._prepare(self._ibis_session, name)
            self._ibis_session.sql(f"FROM {identifier(name)}")
        return self._ibis.table(name)

    def status(self) -> list[Finding]:
        """What is there, where the gaps are, and what to run next."""
        from taxiduck.api.status import findings

        with self.store.session() as session:
            return list(findings(session, self.store.settings()))

    def _prepare(self, session: Session, query: str) -> None:
        if _ASKS_ABOUT_THE_CATALOG.search(query):
            session.define_all()
            add_comments(session)
        if any((self.path / VIEWS_FOLDER).glob("*.sql")):
            session.define_analyst_views()


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.InterruptException:
        raise
    except duckdb.Error as error:
        raise TaxiduckError(str(error).removeprefix("Invalid Input Error: ")) from error
