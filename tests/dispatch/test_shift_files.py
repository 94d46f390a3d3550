from datetime import time, timedelta

import openpyxl
import polars as pl
import pytest

import taxiduck
from taxiduck.dispatch.files.shifts import on_days, read_shifts

from .files import DAY, steady_trips, write_trips

EXPECTED = [("007", 8, 16, "2"), ("b", 22, 30, None)]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shifts")
    workspace = taxiduck.init(folder / "town", step="1h")
    workspace.ingest(write_trips(folder / "green.parquet", steady_trips(DAY, 1)))
    return workspace


def hours_of(town, path):
    with town.store.session() as session:
        shifts = on_days(read_shifts(session, path), [DAY.date()]).sort("taxi")
    return shifts.select("taxi", (pl.col("start", "end") - DAY).dt.total_seconds() / 3600, "area").rows()


@pytest.mark.parametrize(
    "text",
    [
        "taxi,start,end,area\n007,08:00,16:00,2\nb,22:00,06:00,\n",
        "\ufeffTaxi;Start;End;Area\r\n007;8:00;16:00:00;2\r\nb; 22.00 ;6h00;\r\n",
        "Taxi,Date,Start,End,Area\n007,2023-10-17,08:00,16:00,2\nb,2023-10-17,22:00,06:00,\n",
        "taxi,start,end,area\n007,8 AM,4:00 pm,2\nb,10:00:00 p.m.,6am,\n",
        "taxi,start,end,area\nb,10:00 p.m.,6:00 a.m.,\n007,08:00,16:00,2\n",
        "taxi,starts_at,ends_at,area\n007,2023-10-17 08:00,2023-10-17 16:00,2\nb,2023-10-17T22:00,2023-10-18T06:00,\n",
        "cab,from,to,zone\n007,10/17/2023 8:00 AM,10/17/2023 4:00 PM,2\nb,10/17/2023 10:00 PM,10/18/2023 6:00 AM,\n",
        "taxi,start,end,area\n007,2023-10-17T12:00:00Z,2023-10-17T20:00:00Z,2\nb,22:00,06:00,\n",
        '[{"taxi": "007", "start": "08:00", "end": "16:00", "area": 2},{"taxi":"b","start":"22:00","end":"06:00"}]',
    ],
)
def test_shifts_as_people_write_them(town, tmp_path, text):
    (tmp_path / "shifts.txt").write_text(text, encoding="utf-8")
    assert hours_of(town, tmp_path / "shifts.txt") == EXPECTED


@pytest.mark.parametrize("dated", [False, True])
def test_typed_times_in_a_sheet_and_in_parquet(town, tmp_path, dated):
    def at(hour):
        return DAY + timedelta(hours=hour) if dated else time(hour % 24)

    columns, rows = (
        ["taxi", "start", "end", "area"],
        [(t, at(start), at(end), area) for t, start, end, area in EXPECTED],
    )
    book = openpyxl.Workbook()
    for row in [columns, *rows]:
        book.active.append(row)
    book.save(tmp_path / "shifts.xlsx")
    pl.DataFrame(rows, columns, orient="row").write_parquet(tmp_path / "shifts.parquet")
    assert hours_of(town, tmp_path / "shifts.xlsx") == hours_of(town, tmp_path / "shifts.parquet") == EXPECTED


def test_a_sheet_stores_24_00_as_a_duration(town, tmp_path):
    book = openpyxl.Workbook()
    for row in [("taxi", "start", "end"), ("a", time(16), timedelta(hours=24)), ("b", timedelta(hours=6), time(9))]:
        book.active.append(row)
    book.save(tmp_path / "shifts.xlsx")
    assert hours_of(town, tmp_path / "shifts.xlsx") == [("a", 16, 24, None), ("b", 6, 9, None)]


@pytest.mark.parametrize(
    ("row", "doubt"),
    [
        ("b,6.50,14.25", "has a time with a point"),
        ("#b,06:00,14:00", "counts, although it starts with #"),
        ("b,2023-10-17 06:00,2023-10-18 14:00", "lasts over 24 hours"),
    ],
)
def test_a_row_that_may_mean_something_else_is_named(town, tmp_path, caplog, row, doubt):
    (tmp_path / "shifts.csv").write_text(f"taxi,start,end\na,6.00,14.00\n{row}\n")
    assert len(hours_of(town, tmp_path / "shifts.csv")) == 2
    assert f"the shift in row 2 {doubt}" in caplog.text and "row 1" not in caplog.text


def test_a_shift_may_end_at_midnight_or_last_all_day(town, tmp_path):
    (tmp_path / "shifts.csv").write_text("taxi,start,end\na,08:00,00:00\nb,16:00,24:00\nc,00:00,24:00\n")
    assert hours_of(town, tmp_path / "shifts.csv") == [("a", 8, 24, None), ("b", 16, 24, None), ("c", 0, 24, None)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "a,08:00,16:00,\nb,2023-10-17 16:00,2023-10-17 08:00,",
            "row 2, the shift of the taxi 'b' ends at 2023-10-17 08",
        ),
        ("a,17:00,09:00,", "row 1, the shift of the taxi 'a' ends at 09:00, before it starts at 17:00"),
        ("a,08:00,08:00,", "row 1, the shift of the taxi 'a' starts and ends at 08:00"),
        ("a,08:00,16:00,\nb,08:00,16:00,\na,15:00,20:00,", "row 1 and row 3 overlap"),
        ("a,05:00,09:00,\na,22:00,06:00,", "row 1 and row 2 overlap"),
        ("a,08:00,16:00,\na,2023-12-01 09:00,2023-12-01 10:00,", "row 1 and row 2 overlap"),
        ("a,08:00,16:00,\na,08:00,16:00,", "row 1 and row 2 overlap"),
        ("a,08:00,16:00,1\nb,08:00,16:00,999", "row 2, the taxi 'b' is in the unknown area '999'"),
        ("a,08:00,16:00,\n,08:00,16:00,", "row 2 names no taxi"),
        ("a,08:00,,", "row 1, the shift of the taxi 'a' has no end"),
        ("a,8,16,", "row 1, the shift of the taxi 'a' has the start '8'"),
        ("a,08:00,16:00,\nb,08:00,25:00,", "row 2, the shift of the taxi 'b' has the end '25:00'"),
        (
            "a,08:00,16:00,\nb,08:00,when it is {dark},",
            "row 2, the shift of the taxi 'b' has the end 'when it is {dark}'",
        ),
        ("a,08:00,16:00,\nb,off,off,\nc,08:00,16:00,", "row 2, the shift of the taxi 'b' has the start 'off'"),
        ("a,2023-10-17 08:00,16:00,", "both with a date, or both without"),
        ("a,2023-10-20 08:00,2023-10-20 16:00,", "no shift is on 2023-10-17"),
        ("", "no shifts"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(town, tmp_path, cli, rows, message):
    path, before = tmp_path / "shifts.csv", town.store.manifest().commit
    path.write_text(f"taxi,start,end,area\n{rows}\n")
    result = cli("-w", town.path, "dispatch", "--shifts", path)
    assert (result.exit_code, result.stdout, town.store.manifest().commit) == (1, "", before)
    assert message in result.stderr and str(path) in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("taxi,hours\na,8\n", "needs the columns taxi, start and end"),
        ("taxi,day,start,end\na,Monday,08:00,16:00\n", "has the date 'Monday'"),
        ("taxi,day,start,end\na,Wednesday,08:00,16:00\n", "has the date 'Wednesday'"),
    ],
)
def test_columns_that_leave_a_doubt_are_refused(town, tmp_path, text, message):
    (tmp_path / "shifts.csv").write_text(text)
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        town.dispatch(shifts=tmp_path / "shifts.csv")
