"""Each stored table's declaration, and the deletions that follow from it. The data is synthetic."""

import time
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import rows, value
from taxiduck.workspace.sql_files import sql_files
from taxiduck.workspace.stored_tables import decode_key, encode_key, stored_table

TABLES = [name.removeprefix("stored.") for name in sql_files() if name.startswith("stored.")]


def test_every_table_declares_a_lifecycle_that_its_columns_allow(city):
    with city.store.session() as session:
        columns = {table: set(session.columns(table)) for table in TABLES}
    for table in TABLES:
        declared, retention = stored_table(table), stored_table(table).retention
        needed = {*declared.key} if declared.holds_results else set()
        needed |= {retention.age} - {None} | ({"model", "version"} if retention.owner == "model" else set())
        assert needed <= columns[table], table
        assert not retention.parent or stored_table(retention.parent).key == declared.key, table


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(["model", "service"]), st.text(st.characters(codec="utf-8"), min_size=1)))
def test_any_name_survives_in_a_key(key):
    assert decode_key(encode_key(key)) == key


def test_a_part_needs_the_declared_key(city):
    with pytest.raises(ValueError, match="the key of forecasts"), city.store.write() as transaction:
        transaction.put("forecasts", {"model": "zero", "issued_at": datetime(2024, 1, 1)}, [])


def test_old_dispatch_runs_expire_whole_and_only_if_asked(busy, monkeypatch):
    three_days_ago = time.time() - 3 * 86_400
    with monkeypatch.context() as past:
        past.setattr(time, "time", lambda: three_days_ago)
        busy.dispatch(policy="nearest", fleet=5)
    busy.dispatch(policy="nearest", fleet=6)
    assert value(busy, "select count(*) from dispatch_runs") == 2

    settings_file = busy.path / "taxiduck.toml"
    settings_file.write_text('keep_dispatch_runs = "2d"\n' + settings_file.read_text())
    busy.dispatch(policy="nearest", fleet=7)
    for table in ("dispatch_runs", "dispatch_requests", "dispatch_moves"):
        assert rows(busy, f"select distinct run from stored.{table} order by 1") == [(2,), (3,)]
