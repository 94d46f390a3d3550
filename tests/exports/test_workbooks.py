"""Workbooks, as openpyxl reads them back."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from taxiduck import TaxiduckError

VALUES = {
    "timestamp '2024-03-10 02:30:15'": datetime(2024, 3, 10, 2, 30, 15),
    "'2024-03-10 02:30:15.25'::timestamp_ns": datetime(2024, 3, 10, 2, 30, 15, 250_000),
    "timestamptz '2024-07-01 12:00:00+00'": datetime(2024, 7, 1, 8),
    "date '2024-02-29'": datetime(2024, 2, 29),
    "time '06:30:00'": time(6, 30),
    "interval '1 day 90 minutes'": timedelta(days=1, minutes=90),
    "interval 1 month": "1 month",
    "interval 1 year": "1 year",
    "-interval 5 minute": "-00:05:00",
    "date '1899-12-31'": "1899-12-31",
    "'infinity'::timestamp": "infinity",
    "'007'": "007",
    "7::hugeint": 7,
    "999999999999999": 999_999_999_999_999,
    "617700169958293503": "617700169958293503",
    "(2::hugeint << 100)": str(2**101),
    "0.1::float": 0.1,
    "-12.50::decimal(4, 2)": -12.5,
    "1e300": 1e300,
    "'nan'::double": None,
    "'-inf'::double": "-inf",
    "null": None,
    "false": False,
    "['a', null]": '["a",null]',
    "{'x': 1}": '{"x":1}',
    "'ab'::blob": "ab",
}
HOSTILE = [
    "=1+1",
    "{=A1}",
    "+1",
    "@SUM(A1)",
    "http://example.com",
    "mailto:a@example.com",
    "#N/A",
    "<r><t>a</t></r></is></c><c><f>1+1</f><is><r><t>b</t></r>",
    "<r>&</r>",
]


def cells(path):
    return list(openpyxl.load_workbook(path).active.iter_rows())


def test_each_type_is_what_a_spreadsheet_would_make_it(town, tmp_path):
    query = "select " + ", ".join(f"{sql} as same" for sql in VALUES)
    headings, row = cells(town.export(query, tmp_path / "out.xlsx"))
    found = dict(zip(VALUES, row, strict=True))

    assert [cell.value for cell in headings] == ["same"] * len(VALUES)
    assert {sql: (type(cell.value), cell.value) for sql, cell in found.items()} == {
        sql: (type(value), value) for sql, value in VALUES.items()
    }
    assert found["date '2024-02-29'"].number_format == "yyyy-mm-dd"


def test_text_and_headings_never_become_formulas_or_links(town, tmp_path):
    path = town.export(pl.DataFrame({text: [text] for text in HOSTILE}), tmp_path / "out.xlsx")

    for row in cells(path):
        assert [(cell.value, cell.data_type, cell.hyperlink) for cell in row] == [(text, "s", None) for text in HOSTILE]
    assert b"<f>" not in zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml")


@settings(max_examples=5)
@given(st.lists(st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1), min_size=40, max_size=40))
def test_any_text_comes_back_as_it_was(town, tmp_path_factory, texts):
    path = town.export(pl.DataFrame({"text": texts}), tmp_path_factory.mktemp("text") / "out.xlsx")
    assert [cell.value for (cell,) in cells(path)[1:]] == texts


def test_no_rows_leave_the_headings(town, tmp_path):
    [headings] = cells(town.export("select area, slot from demand where false", tmp_path / "out.xlsx"))
    assert [cell.value for cell in headings] == ["area", "slot"]


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("from range(1_048_576)", "larger than a sheet"),
        ("select repeat('x', 32_766 + range) as note from range(3)", "column note, in row 3"),
        ("select repeat('🚕', 16_384) as note", "32,767 characters"),
    ],
)
def test_what_does_not_fit_is_refused_and_never_cut(town, tmp_path, query, words):
    (path := tmp_path / "out.xlsx").write_text("precious")
    with pytest.raises(TaxiduckError, match=words):
        town.export(query, path)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]
