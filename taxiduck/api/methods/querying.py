"""Reading the views, and writing results to files."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from taxiduck.api.methods.base import Methods
from taxiduck.api.queries import IbisTables, export, run_query
from taxiduck.api.query_arguments import Params
from taxiduck.workspace import Store
from taxiduck.workspace.frames import Frame, to_polars

if TYPE_CHECKING:
    import duckdb
    import ibis.expr.types as ir
    import polars as pl


class Querying(Methods):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._ibis = IbisTables(store)

    def sql(self, query: str, params: Params = None, **frames: Any) -> pl.DataFrame:
        """The result of a query over the workspace's views.

        `params` is a list of values for `?`, or a dict for `$name`. Each keyword names a Polars, pandas or Arrow frame
        that the query can read, or gives the value of a `$name`.
        """
        import polars as pl

        with self.relation(query, params, **frames) as relation:
            return pl.DataFrame() if relation is None else to_polars(relation)

    def relation(
        self, query: str, params: Params = None, **frames: Any
    ) -> AbstractContextManager[duckdb.DuckDBPyRelation | None]:
        """A query's result, unfetched, for streaming. With several statements, it is the last one's."""
        return run_query(self.store, query, params, frames)

    def export(self, query: str | Frame, path: str | Path, params: Params = None, **frames: Any) -> Path:
        """Write a query's result, or a frame, as its ending says: .csv, .parquet, .json, .xlsx or .geojson.

        GeoJSON needs a column `area`. `params` and keywords are as in `sql`. Returns the path.
        """
        return export(self.store, query, path, params, frames)

    def table(self, name: str) -> ir.Table:
        """A view as a lazy Ibis table. Tables taken from one state of the workspace can be joined."""
        return self._ibis.table(name)
