"""Users' Polars, pandas and Arrow frames, as one Arrow table."""

import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from taxiduck import UsageError
from taxiduck.workspace.frames import is_frame, to_arrow

NOON, ONE = datetime(2024, 5, 6, 12), datetime(2024, 5, 6, 13)
COLUMNS = {"area": ["a", None], "at": [NOON, None], "km": [1.5, None]}
FRAMES = {
    "polars": lambda: pl.DataFrame(COLUMNS),
    "lazy": lambda: pl.LazyFrame(COLUMNS),
    "polars categories": lambda: pl.DataFrame(COLUMNS, schema_overrides={"area": pl.Categorical}),
    "polars enum": lambda: pl.DataFrame(COLUMNS, schema_overrides={"area": pl.Enum(["z", "a"])}),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas objects": lambda: pd.DataFrame(COLUMNS, dtype=object).assign(area=["a", np.nan]),
    "pandas categories": lambda: pd.DataFrame(COLUMNS).astype({"area": "category"}),
    "pandas nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "pandas filtered": lambda: pd.DataFrame(COLUMNS, index=[7, 3]),
    "pandas indexed": lambda: pd.DataFrame(COLUMNS).set_index(["area", "at"]),
    "pandas index kept": lambda: pd.DataFrame(COLUMNS).set_index("at", drop=False),
    "table": lambda: pa.table(COLUMNS),
    "batch": lambda: pa.record_batch(COLUMNS),
    "reader": lambda: pa.table(COLUMNS).to_reader(max_chunksize=1),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_same_table(kind):
    frame = FRAMES[kind]()
    assert is_frame(frame)
    table = to_arrow(frame, "state")
    assert list(table.to_pydict().items()) == list(COLUMNS.items())
    assert not any(map(pa.types.is_dictionary, table.schema.types))


@pytest.mark.parametrize("index", [pd.DatetimeIndex([NOON, ONE]), pd.period_range(NOON, periods=2, freq="h")])
def test_an_unnamed_index_of_times_is_the_column_time(index):
    assert to_arrow(pd.DataFrame({12: [1, 2]}, index), "x").to_pydict() == {"time": [NOON, ONE], "12": [1, 2]}


def test_grouped_columns_and_bins_get_plain_names():
    rides = pd.DataFrame({"km": [1, 2, 9]})
    grouped = rides.groupby(pd.cut(rides.km, [0, 5, 10]).rename("length"), observed=True).agg({"km": ["sum"]})
    assert to_arrow(grouped, "x").to_pydict() == {"length": ["(0, 5]", "(5, 10]"], "km_sum": [3, 9]}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, "JFK"], "mixes numbers and text"),
        ([NOON, 5], "mixes numbers and times"),
        ([date(2024, 5, 6), NOON], "mixes date and times"),
        ([NOON, NOON.replace(tzinfo=UTC)], "mixes times and times with a zone"),
        ([object(), object()], "cannot be read"),
        ([2**70, 1], "cannot be read"),
    ],
)
def test_a_column_with_no_one_type_is_named(values, message):
    with pytest.raises(UsageError, match=f"The column 'area' of state {message}"):
        to_arrow(pd.DataFrame({"area": pd.Series(values, dtype=object)}), "state")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "state has more than one column called 'a'"),
        (pd.DataFrame({"a": [1]}, pd.Index([2], name="a")), "state has more than one column called 'a'"),
        (pl.DataFrame(), "state has no columns"),
        (pl.LazyFrame({"a": [1]}).select("b"), "state cannot be collected"),
        (pl.DataFrame({"a": [object()]}), "'a' of state holds Python objects"),
    ],
)
def test_unusable_frames_are_refused(frame, message):
    with pytest.raises(UsageError, match=message):
        to_arrow(frame, "state")


@pytest.mark.parametrize(
    ("value", "name"), [({"a": [1]}, "dict"), (pd.Series([1]), "pandas.Series"), (np.zeros(2), "numpy.ndarray")]
)
def test_other_types_are_refused_by_name(value, name):
    assert not is_frame(value)
    with pytest.raises(UsageError, match=f"state must be a Polars, pandas or Arrow frame, not {name}"):
        to_arrow(value, "state")


def test_asking_imports_no_library():
    code = (
        "import sys; from taxiduck.workspace.frames import is_frame;"
        "print(is_frame('a.csv'), {'pandas', 'polars', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False set()\n"
