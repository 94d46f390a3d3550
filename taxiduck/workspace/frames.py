"""Between DuckDB's tables and Polars frames or arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from taxiduck.workspace.quoting import identifier

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

# Polars cannot import DuckDB's intervals, and would make a decimal of every sum of integers.
_CONVERSIONS = {"interval": "round(epoch({}) * 1e6)::BIGINT", "hugeint": "{}::BIGINT"}


def copy_frame(connection: DuckDBPyConnection, name: str, frame: pl.DataFrame) -> None:
    """Into a temporary table. Scanning a frame in place makes DuckDB import pandas, which takes half a second."""
    connection.register("incoming_stream", frame.__arrow_c_stream__())
    connection.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS FROM incoming_stream")
    connection.unregister("incoming_stream")


def numpy_batches(relation: DuckDBPyRelation) -> Iterator[list[np.ndarray]]:
    """The columns of a large result, a batch at a time. They must be numbers, and never NULL."""
    import numpy as np

    for batch in relation.to_arrow_reader():
        yield [np.from_dlpack(column) for column in batch.columns]  # Arrow's own to_numpy imports pandas


def to_polars(relation: DuckDBPyRelation) -> pl.DataFrame:
    """With the types that a user would expect."""
    import polars as pl

    kinds = [type_.id for type_ in relation.types]
    if not _CONVERSIONS.keys() & kinds:
        return relation.pl()
    selected = ", ".join(
        f"{_CONVERSIONS.get(kind, '{}').format(f'#{position}')} AS {identifier(name)}"
        for position, (name, kind) in enumerate(zip(relation.columns, kinds, strict=True), start=1)
    )
    durations = [position for position, kind in enumerate(kinds) if kind == "interval"]
    return relation.project(selected).pl().with_columns(pl.nth(durations).cast(pl.Duration("us")))
