"""Between DuckDB's tables and frames or arrays."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from taxiduck.errors import UsageError
from taxiduck.workspace.quoting import identifier

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    import pyarrow as pa

Frame: TypeAlias = Any  # one of _FRAME_TYPES, which cannot be named without importing their libraries
_FRAME_TYPES = {
    "polars": ("DataFrame", "LazyFrame"),
    "pandas": ("DataFrame",),
    "pyarrow": ("Table", "RecordBatch", "RecordBatchReader"),
}

# Polars cannot import DuckDB's intervals, and would make a decimal of every sum of integers.
_CONVERSIONS = {"interval": "round(epoch({}) * 1e6)::BIGINT", "hugeint": "{}::BIGINT"}


@dataclass(frozen=True, eq=False)
class NamedFrame:
    """A frame given in place of a file."""

    argument: str
    rows: pa.Table

    def __str__(self) -> str:
        return frame_name(self.argument)


def frame_name(argument: str) -> str:
    """What messages and stored results have in place of a path."""
    return f"the {argument} frame"


def copy_frame(connection: DuckDBPyConnection, name: str, frame: pl.DataFrame | pa.Table) -> None:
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


def is_frame(value: object) -> bool:
    """Whether it is a Polars, pandas or Arrow frame. Imports none of them."""
    return _library(value) is not None


def to_arrow(value: object, what: str) -> pa.Table:
    """A user's frame, with categories spelt out. `what` names it in messages. An Arrow reader is used up."""
    import pyarrow as pa

    library = _library(value)
    if library is None:
        raise UsageError(f"{what} must be a Polars, pandas or Arrow frame, not {type_name(value)}.")
    table = {"polars": _from_polars, "pandas": _from_pandas, "pyarrow": _from_arrow}[library](value, what)
    names = table.column_names
    if not names:
        raise UsageError(f"{what} has no columns.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"{what} has more than one column called {repeated[0]!r}. Rename or drop one.")
    columns = [
        column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for column in table.columns
    ]
    return pa.table(columns, names=names)


def type_name(value: object) -> str:
    """For messages: int, pandas.Series."""
    kind = type(value)
    return f"{kind.__module__.partition('.')[0]}.{kind.__name__}".removeprefix("builtins.")


def _library(value: object) -> str | None:
    for library, names in _FRAME_TYPES.items():
        # Nobody can hold a frame of a library that is not imported yet.
        if any(isinstance(value, getattr(sys.modules.get(library), name, ())) for name in names):
            return library
    return None


def _from_arrow(frame: Frame, what: str) -> pa.Table:
    import pyarrow as pa

    return pa.table(frame)


def _from_polars(frame: Frame, what: str) -> pa.Table:
    import polars as pl

    try:
        frame = frame.lazy().collect()
    except pl.exceptions.PolarsError as error:
        raise UsageError(f"{what} cannot be collected: {error}") from error
    if objects := [name for name, dtype in frame.schema.items() if dtype == pl.Object]:
        raise UsageError(f"The column {objects[0]!r} of {what} holds Python objects. Give it one type, or drop it.")
    return frame.to_arrow(compat_level=pl.CompatLevel.oldest())


def _from_pandas(frame: Frame, what: str) -> pa.Table:
    """Named levels of the index come first, as columns, and an unnamed level of times is called `time`."""
    import pandas as pd
    import pyarrow as pa

    # Grouping and pivoting give columns a name on each of several levels.
    names = [
        "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label) for label in frame.columns
    ]
    columns = [(name, column) for name, (_, column) in zip(names, frame.items(), strict=True)]
    by_name = dict(columns)
    for position in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(position)
        name = "time" if level.name is None and isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) else level.name
        is_a_column = name in by_name and level.equals(pd.Index(by_name[name]))  # after set_index(drop=False)
        if name is not None and not is_a_column:
            columns.insert(0, (str(name), level.to_series()))
    arrays = [_pandas_column(column, f"The column {name!r} of {what}") for name, column in columns]
    return pa.table(arrays, names=[name for name, _ in columns])


def _pandas_column(column: Any, what: str) -> pa.Array:
    import pandas as pd
    import pyarrow as pa

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    elif isinstance(column.dtype, pd.CategoricalDtype) and isinstance(column.dtype.categories, pd.IntervalIndex):
        column = column.cat.rename_categories(str)  # the bins of pandas.cut
    # Arrow would take a number among times for microseconds, and a time with no zone for UTC.
    if column.dtype == object and len(kinds := sorted(set(map(_kind_of_value, column.dropna())))) > 1:
        raise UsageError(f"{what} mixes {' and '.join(kinds)}. Give it one type, as with astype(str).")
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError) as error:
        raise UsageError(f"{what} cannot be read: {error}. Give it a plain type, or drop it.") from error


def _kind_of_value(value: object) -> str:
    if isinstance(value, str):
        return "text"
    if isinstance(value, datetime):
        return "times with a zone" if value.tzinfo else "times"
    return "numbers" if isinstance(value, Real) and not isinstance(value, bool) else type(value).__name__
