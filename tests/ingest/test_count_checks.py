"""Tables of counts whose numbers are not all pickups of their own area and slot. All synthetic."""

import shlex

import polars as pl
import pytest

import taxiduck
from support import value
from support.logs import hourly_counts, read, save_csv

COUNTS = hourly_counts().with_columns(pl.col("area").cast(str))
CITYWIDE = COUNTS.group_by("slot").agg(pl.sum("pickups"), area=pl.lit("Berlin"))
VENDORS = pl.concat(
    [COUNTS.with_columns(vendor=pl.lit("a")), COUNTS.with_columns(pickups=7, vendor=pl.lit("b"))],
    how="vertical_relaxed",
)


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        (COUNTS, CITYWIDE),
        (VENDORS, VENDORS.group_by("area", "slot").agg(pl.sum("pickups"))),
        (COUNTS.with_columns(way=pl.lit("Pickup")), COUNTS.with_columns(pickups=9, way=pl.lit("drop-off"))),
    ],
    ids=["an area that sums the others", "grouping sets", "drop-offs"],
)
def test_rows_that_are_no_further_pickups_get_a_cure_that_works(tmp_path, wanted, others):
    assert not read(save_csv(tmp_path, wanted), "given").warnings
    path = save_csv(tmp_path, pl.concat([wanted, others], how="diagonal_relaxed"))
    [doubt] = read(path, "given").warnings
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    city.ingest(path, where=shlex.split(doubt.partition("--where")[2].removesuffix("."))[0])
    assert value(city, "select sum(pickups) from demand") == wanted["pickups"].sum()


def test_a_placeholder_among_counts(tmp_path):
    table = COUNTS.with_columns(pickups=pl.when(pl.row_index() == 70).then(9999).otherwise("pickups"))
    assert "9999 in pickups" in read(save_csv(tmp_path, table), "given").warnings[0]


def test_hours_from_1_to_24(tmp_path, caplog):
    slot = pl.col("slot").dt
    read(save_csv(tmp_path, COUNTS.select("area", "pickups", date=slot.date(), hour=slot.hour() + 1)), "given")
    assert "runs from 1 to 24" in caplog.text


@pytest.mark.parametrize(("days", "is_doubted"), [([13], True), ([14], True), ([13, 14], False)])
def test_a_busy_area_that_has_no_rows_for_hours_unless_it_closes_daily(city, tmp_path, caplog, days, is_doubted):
    slot = pl.col("slot").dt
    is_absent = (pl.col("area") == "7") & slot.day().is_in(days) & (slot.hour() >= 18)
    city.ingest(save_csv(tmp_path, COUNTS.filter(~is_absent).with_columns(pl.col("pickups") * 30)))
    assert ("area 7 has no rows" in caplog.text) == is_doubted
