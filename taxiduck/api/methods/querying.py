"""Reading the views."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from taxiduck.api.methods.base import Methods
from taxiduck.api.queries import IbisTables, run_query
from taxiduck.workspace import Store
from taxiduck.workspace.frames import to_polars

if TYPE_CHECKING:
    import duckdb
    import ibis.expr.types as ir
    import polars as pl


class Querying(Methods):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._ibis = IbisTables(store)

    def sql(self, query: str) -> pl.DataFrame:
        """The result of a query over the workspace's views."""
        import polars as pl

        with self.relation(query) as relation:
            return pl.DataFrame() if relation is None else to_polars(relation)

    def relation(self, query: str) -> AbstractContextManager[duckdb.DuckDBPyRelation | None]:
        """A query's result, unfetched, for streaming. With several statements, it is the last one's."""
        return run_query(self.store, query)

    def table(self, name: str) -> ir.Table:
        """A view as a lazy Ibis table. Tables taken from one state of the workspace can be joined."""
        return self._ibis.table(name)
