"""DuckDB's threads each start in the middle of a file. With small buffers, a small file has many such places."""

import csv
import io
import json
import random
import re

import pytest

from taxiduck.tables import csv_files

CELLS = ["", "x", "7", "a,b", 'the 12" cab', '"']
LINE_ENDS = [["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"], ["\r\n"] * 300 + ["\n"], ["\r\r\n"]]


@pytest.mark.parametrize("seed", range(24))
def test_every_row_is_read_once(opened, monkeypatch, seed):
    monkeypatch.setattr(csv_files, "BLOCK_BYTES", 1000)
    draw = random.Random(seed)
    cells = CELLS[: draw.choice([3, 6])]
    rows = [(f"2024-05-13 {number}", draw.choice(cells), "1" + draw.choice(cells)) for number in range(1500)]
    if seed % 8 == 7:
        content = "\n".join(json.dumps(dict(zip("abc", row, strict=True))) for row in rows)
    else:
        text, ends = io.StringIO(), LINE_ENDS[seed % 6]
        quoting, junk = draw.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), draw.choice([None, "", " ", ",,", "a,b,c"])
        writer = csv.writer(text, quoting=quoting, lineterminator="")
        for number, row in enumerate(["abc", *rows]):
            writer.writerow(row)
            text.write(draw.choice(ends) + (junk + ends[0] if junk is not None and number % 19 == 18 else ""))
        content = text.getvalue()
    table = opened(content.encode())
    scan = re.sub(r"max_line_size = \d+, buffer_size = \d+", "max_line_size = 1024, buffer_size = 4096", table.scan)
    assert scan != table.scan
    assert table.session.rows(f"SELECT a, b, c FROM {scan}") == rows
