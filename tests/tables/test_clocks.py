"""Options that say how a file's times are written."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import at
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.ingest.options import checked_options
from taxiduck.ingest.recognition import reading_of

WRITTEN = at("2024-05-13 08:09:00")
LABELLED = [
    "2024-05-13 08:09:00 UTC",
    "2024-05-13 08:09:00.000000 UTC",
    "2024-05-13T08:09:00Z",
    "2024-05-13T08:09Z",
    "2024-05-13T08:09:00+02:00",
    "2024-05-13 08:09:00-05",
    "2024-05-13 08:09:00 -0500 CDT",
    "2024-05-13 08:09:00 CEST",
    "2024-05-13 08:09:00 Europe/Paris",
    "2024-05-13T08:09:00+02:00[Europe/Paris]",
    "20240513T080900Z",
    "Mon, 13 May 2024 08:09:00 GMT",
    "05/13/2024 08:09:00 AM +0000",
    "05/13/2024 08:09:00 AM",
    "1715587740",
    "1715587740000",
]


def times(table, column="at"):
    return [moment for (moment,) in table.session.rows(f"SELECT {table.time(column)} FROM {table.scan}")]


def column_of(*values, name="at"):
    return "".join(f'"{value}",{number}\n' for value, number in [(name, "n"), *((v, 1) for v in values)]).encode()


@pytest.mark.parametrize("text", LABELLED)
def test_ignore_offsets_takes_the_clock_as_written(opened, text):
    assert times(opened(column_of(text), ignore_offsets=True)) == [WRITTEN]
    assert times(opened(column_of(text), ignore_offsets=True, timezone="America/Chicago")) == [at("2024-05-13 09:09")]


def test_a_label_that_first_appears_late_is_ignored_too(opened):
    table = opened(column_of(*[WRITTEN] * 2500, "2024-05-13 08:09:00+02:00"), ignore_offsets=True)
    assert set(times(table)) == {WRITTEN}


def test_a_table_with_other_options_reads_afresh(opened, new_york, tmp_path):
    path = tmp_path / "times.parquet"
    new_york.execute(
        f"COPY (SELECT TIMESTAMPTZ '{WRITTEN}+00' AS zoned, TIMESTAMP '{WRITTEN}' AS start_utc) TO '{path}'"
    )
    table = opened(path)
    for column in ("zoned", "start"):
        assert times(table, column) == [at("2024-05-13 04:09")]
        assert times(replace(table, options={"ignore_offsets": True}), column) == [WRITTEN]


@pytest.mark.parametrize(
    "written",
    ["2024-05-13 08:09:00 p.m.", "5/13/2024, 8:09:00\u202fPM", "13/05/2024 8:09\xa0p.\xa0m.", "May 13, 2024 8:09pm"],
)
def test_the_half_of_the_day_however_it_is_marked(opened, written):
    assert times(opened(column_of(written))) == [at("2024-05-13 20:09")]


def test_another_mark_that_first_appears_late(opened):
    table = opened(column_of(*["5/13/2024 8:09 PM"] * 2500, "5/13/2024 8:09\u202fPM"))
    assert set(times(table)) == {at("2024-05-13 20:09")}


@pytest.mark.parametrize(
    ("date_format", "written"),
    [
        ("%Y年%m月%d日 %H時%M分", "2024年05月13日 08時09分"),
        ("%H:%M %d.%m.%y", "08:09 13.05.24"),
        ("%d%m%Y%H%M", "130520240809"),
        ("%Y-%d-%m %H:%M", "2024-13-05 08:09"),
        ("%j/%Y %I.%M %p", "134/2024 8.09 a.m."),
        ("%d|%m|%Y %H:%M %z", "13|05|2024 14:09 +0200"),
        ("%d|%m|%YT%H:%MZ", "13|05|2024T12:09Z"),
        ("%d|%m|%Y", "13|05|2024 08:09:00"),  # a column of dates, joined to one of times
        ("%d'%m'%Y %H.%M", "13'05'2024 8:09 AM"),
        ("%d|%m|%Y %H:%M", "2024-05-13T08:09:00"),  # another column of the same file
        ("%d|%m|%Y %H:%M", "1715602140"),
    ],
)
def test_date_format(opened, date_format, written):
    assert times(opened(column_of(written), **checked_options(date_format=date_format))) == [WRITTEN]


def test_a_date_format_that_is_invalid_or_does_not_fit(opened):
    for invalid in ("DD/MM/YYYY", "%d/%m", "%d/%m/%Y %Q", "%d/%m/%Y %", "%d/%m/%Y %H:%M %Z"):
        with pytest.raises(UsageError, match="--date-format"):
            checked_options(date_format=invalid)
    with pytest.raises(TaxiduckError, match="'13/05/2024 08:09', do not fit --date-format"):
        times(opened(column_of("12/05/2024 08:09", *["13/05/2024 08:09"] * 2), date_format="%m/%d/%Y %H:%M"))


def test_int96_times_get_one_warning_unless_their_zone_is_given(opened, tmp_path, caplog):
    path = tmp_path / "spark.parquet"
    pq.write_table(pa.table({"at": [WRITTEN], "end": [WRITTEN]}), path, use_deprecated_int96_timestamps=True)
    assert times(opened(path, timezone="UTC")) == [at("2024-05-13 04:09")]
    assert times(opened(path, ignore_offsets=True)) == [WRITTEN]
    table = opened(path)
    assert not caplog.messages
    assert times(table) == times(table, "end") == [WRITTEN]
    assert ["--timezone UTC" in message for message in caplog.messages] == [True]


def test_a_format_for_dates_whose_times_are_in_another_column(new_york, tmp_path):
    path = tmp_path / "trips.csv"
    path.write_text("date,time,dropoff_at,zone\n13|05|2024,8:09 p.m.,2024-05-13T20:30:00,132\n")
    with reading_of(new_york, path, {"date_format": "%d|%m|%Y"}, lambda: tmp_path / "copy") as (reading, table):
        found = new_york.rows(f"SELECT {reading.fields['pickup_at']}, {reading.fields['dropoff_at']} FROM {table.scan}")
    assert found == [(at("2024-05-13 20:09"), at("2024-05-13 20:30"))]
