"""Parameters and frames in `workspace.sql`."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from taxiduck import UsageError

MINE = pl.DataFrame({"area": ["007"], "weight": [2]})


@pytest.mark.parametrize("frame", [MINE, MINE.lazy(), MINE.to_pandas().set_index("area"), MINE.to_arrow()])
def test_a_frame_joins_to_a_view(town, frame):
    since = datetime(2015, 1, 2)
    query = "select sum(pickups * weight) from demand join mine using (area) where slot >= $since"
    expected = 2 * town.sql("from demand").filter(pl.col("slot") >= since, area="007")["pickups"].sum()

    assert town.sql(query, {"since": since}, mine=frame).item() == expected > 0
    assert town.sql(query=query, since=since, mine=frame).item() == expected


@pytest.mark.parametrize(
    "value", ["it's; drop --", None, 2**40, 0.1, True, date(2024, 1, 2), timedelta(hours=1), np.int64(3)]
)
def test_a_value_is_never_read_as_sql(town, value):
    assert town.sql("select ?, '?', '$a'", [value]).row(0) == (value, "?", "$a")


@pytest.mark.parametrize("collect", [list, tuple, set, np.array, pd.Series, pl.Series, pa.array])
def test_a_column_is_a_list(town, collect):
    assert town.sql("select area from areas where area in ?", [collect(["b", "c"])]).item() == "b"


def test_numpys_times_are_times(town):
    times = np.array(["2024-01-02T03:00"], "datetime64[ns]")
    found = town.sql("select ?, ?, ?", [times[0], times, times[0] - times[0]]).row(0)
    assert found == (datetime(2024, 1, 2, 3), [datetime(2024, 1, 2, 3)], timedelta(0))


def test_a_pivot_keeps_its_columns(town):
    query = "select 'é;' /* ; */; -- ;\n pivot mine on area using sum(weight);; -- the end"
    assert town.sql(query, mine=MINE).to_dicts() == [{"007": 2}]


def test_several_statements(town):
    assert town.sql("create table t as select ? as a, ? as b; select a - b, ? from t", (5, 3, 7)).row(0) == (2, 7)
    assert town.sql("create table t as select $a as a; select a - $B, $a from t", {"a": 5, "b": 3}).row(0) == (2, 5)
    assert town.sql("select $2, $1, $2", [1, 2]).row(0) == (2, 1, 2)


def test_a_time_with_a_zone_meets_the_citys_clock(town):
    noon = datetime(2015, 1, 1, 17, tzinfo=UTC)
    query = "select distinct slot from demand"

    assert town.sql(f"{query} where slot = ?", [noon]).item() == datetime(2015, 1, 1, 12)
    assert town.sql(f"{query} join m on slot = m.time", m=pl.DataFrame({"time": [noon]})).item() == datetime(
        2015, 1, 1, 12
    )


def test_a_frame_cannot_hide_a_view(city):
    (city.path / "views" / "own.sql").write_text("select 1 as a")
    for name in ("demand", "Areas", "own"):
        with pytest.raises(UsageError, match=f"{name} is a view"):
            city.sql("from scores", **{name: MINE})


@pytest.mark.parametrize(
    ("query", "params", "named", "words"),
    [
        (5, None, {}, "must be text"),
        ("select '\udcff'", None, {}, "not valid UTF-8"),
        ("select ?", "74", {}, "not str"),
        ("select ?", 74, {}, "not int"),
        ("from mine", MINE, {}, "mine=frame"),
        ("from mine", {"mine": MINE}, {}, "mine=frame"),
        ("from mine", None, {"mine": [1]}, "not list"),
        ("from mine", None, {"mine": pd.Series([1])}, "not pandas.Series"),
        ("from mine", None, {"mine": MINE, "Mine": MINE}, "twice"),
        ("select $a", {"a": 1}, {"a": 2}, "twice"),
        ("select $a", [1], {}, "has no value"),
        ("select $a", {"a": 1, "b": 2}, {}, "no parameter"),
        ("select ?, ?", [1], {}, "number 2"),
        ("select 1", [1], {}, "number 0"),
        ("select ?", [object()], {}, "cannot take"),
        ("select ?", [pa.table({"a": [1]})], {}, "cannot take"),
    ],
)
def test_wrong_arguments(town, query, params, named, words):
    with pytest.raises(UsageError, match=words):
        town.sql(query, params, **named)
