"""Files as people save them give the same result as the clean file, or a message that names the option to give."""

import bz2
import gzip
import lzma
import zipfile
from datetime import UTC
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import taxiduck
from support import at, rows, snapshot, value
from taxiduck.ingest.recognition import reading_of
from taxiduck.tables.opening import open_table
from taxiduck.workspace.files import unique_token

NEW_YORK = ZoneInfo("America/New_York")
HEADER = ["pickup_datetime", "pickup_zone", "fare", "taxi"]
TRIPS = [
    (at("2024-07-02 00:00:00"), "132", 1234.5, "Zoë"),
    (at("2024-07-13 08:05:09"), "7", 9.25, "a,b;c"),
    (at("2024-07-13 23:59:59"), "48", 0.5, "x"),
]


def lines(when=str, separator=",", amount=str, header=HEADER, zone=str):
    def cell(text):
        return f'"{text}"' if separator in text else text

    body = [[when(moment), zone(area), amount(fare), taxi] for moment, area, fare, taxi in TRIPS]
    return [separator.join(map(cell, row)) for row in [header, *body]]


def csv(*arguments, end="\n", encoding="utf-8", above=(), **options):
    return (end.join([*above, *lines(*arguments, **options)]) + end).encode(encoding)


def spelt(format_):
    return csv(lambda moment: moment.strftime(format_))


def instant(moment):
    return moment.replace(tzinfo=NEW_YORK)


def german(fare):
    return f"{fare:,.2f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "clean": csv(),
    "semicolons and decimal commas": csv(separator=";", amount=german),
    "quoted decimal commas": csv(amount=german),
    "tabs": csv(separator="\t"),
    "pipes": csv(separator="|"),
    "dollars": csv(amount="${:,.2f}".format),
    "byte order mark": csv(encoding="utf-8-sig"),
    "utf-16": csv(encoding="utf-16", end="\r\n", separator="\t"),
    "utf-16 without a mark": csv(encoding="utf-16-le"),
    "windows-1252": csv(encoding="cp1252"),
    "crlf": csv(end="\r\n"),
    "cr": csv(end="\r"),
    "mixed line ends": csv(end="\r\n").replace(b"\r\n", b"\n\r\n", 1),
    "no last line end": csv().rstrip(),
    "crlf and no last line end": csv(end="\r\n").rstrip(),
    "capitals and spaces": csv(separator=" , ", header=["Pickup DateTime", "PICKUP_ZONE", "Fare", "Taxi"]).replace(
        b"a,b;c", b'"a,b;c"'
    ),
    "empty rows": csv(end="\n\n,,,\n"),
    "joined exports": b"".join(f"{lines()[0]}\r\n{line}\r\n".encode("utf-8-sig") for line in lines()[1:]),
    "the header again, quoted": csv() + b'"Pickup_Datetime","pickup_zone","fare","taxi"\n',
    "title": csv(above=["Trips, July", "Exported 2024-08-01,,,", ""]),
    "separator hint": csv(separator=";", above=["sep=;"]),
    "spare fields": csv().replace(b"\n", b",,\n").replace(b",,\n", b"\n", 1),
    "ids as fractions": csv(zone="{}.0".format),
    "american": spelt("%m/%d/%Y %I:%M:%S %p"),
    "british": spelt("%d/%m/%Y %H:%M:%S"),
    "dotted, two-digit years": spelt("%d.%m.%y %H:%M:%S"),
    "month names": spelt("%a, %d %B %Y %H:%M:%S"),
    "open data": spelt("%Y %b %d %I:%M:%S %p"),
    "iso with fractions": spelt("%Y-%m-%dT%H:%M:%S.000"),
    "compact": spelt("%Y%m%d%H%M%S"),
    "midnight as a date": csv(lambda moment: str(moment).removesuffix(" 00:00:00")),
    "offsets": csv(lambda moment: instant(moment).astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
    "zulu": csv(lambda moment: instant(moment).astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")),
    "utc by name": csv(lambda moment: instant(moment).astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")),
    "the city's own abbreviation": spelt("%Y-%m-%d %H:%M:%S EDT"),
    "utc in the header": csv(
        lambda moment: f"{instant(moment).astimezone(UTC):%F %T}", header=["Pickup time (UTC)", *HEADER[1:]]
    ),
    "am and pm apart": csv(lambda moment: f"{moment:%F %I:%M:%S#%p}", header=["time#AM/PM", *HEADER[1:]]).replace(
        b"#", b","
    ),
    "epoch seconds": csv(lambda moment: f"{instant(moment).timestamp():.0f}"),
    "epoch milliseconds": csv(lambda moment: f"{instant(moment).timestamp() * 1000:.0f}"),
    "spreadsheet days": csv(lambda moment: f"{(moment - at('1899-12-30')).total_seconds() / 86400:.8f}"),
    "date and time apart": csv(
        separator="\t",
        header=["date\ttime".replace("\t", "#"), *HEADER[1:]],
        when=lambda moment: f"{moment:%d/%m/%Y#%H:%M:%S}",
    ).replace(b"#", b"\t"),
    "gzip": gzip.compress(csv()),
    "bzip2": bz2.compress(csv()),
    "xz": lzma.compress(csv(encoding="utf-16")),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """A file's rows as its layout reads them, without the cost of a whole ingest."""
    folder = tmp_path_factory.mktemp("saved")
    with taxiduck.init(folder / "city").store.session() as session:

        def read(content, **options):
            (folder / "trips.csv").write_bytes(content)
            with reading_of(session, folder / "trips.csv", options, lambda: folder / unique_token()) as (
                reading,
                table,
            ):
                fields = ", ".join(
                    reading.fields[name] + "::VARCHAR" * (name == "pickup_id")
                    for name in ("pickup_at", "pickup_id", "fare", "taxi")
                )
                found = session.rows(f"SELECT {table.broken}, {fields} FROM {table.scan}")
                return ["broken" if broken else tuple(row) for broken, *row in found]

        read.session, read.folder = session, folder
        yield read


@pytest.mark.parametrize("way", SAVED)
def test_same_result_as_the_clean_file(read, way):
    assert read(SAVED[way]) == TRIPS


@pytest.mark.parametrize(
    "row",
    [
        '2024-07-13 09:00:00,7,"9,x',
        "2024-07-13 09:00:00,7,9,x,surplus",
        "2024-07-13 09:00:00,7",
        "2024-07-13 09:00:00,7,9\0\0,x",
        "Total",
    ],
)
def test_a_broken_row_costs_only_itself(read, row):
    header, *body = lines()
    assert read("\n".join([header, body[0], row, *body[1:]]).encode()) == [TRIPS[0], "broken", *TRIPS[1:]]


def test_a_row_of_units_is_not_the_header(read):
    header, *body = lines()
    assert read("\n".join([header, "-,-,(USD),", *body]).encode())[1:] == TRIPS


def test_line_breaks_and_quotes_inside_cells(read):
    content = csv().replace(b",x\n", b',"two\nlines"\n').replace("Zoë".encode(), b'the 12" cab')
    assert [taxi for *_, taxi in read(content)] == ['the 12" cab', "a,b;c", "two lines"]


def test_dates_that_could_be_either_way_round_need_the_option(read):
    content = b"pickup_datetime,pickup_zone,fare,taxi\n03/04/2024 10:00,1,2,a\n"
    with pytest.raises(taxiduck.TaxiduckError, match=r"03/04/2024.*--date-order"):
        read(content)
    assert read(content, date_order="dmy")[0][0] == at("2024-04-03 10:00")
    assert read(content, date_order="mdy")[0][0] == at("2024-03-04 10:00")
    assert read(content + b"03/04/2024 10:00,1,2,a\n" * 3000 + b"13/04/2024 10:00,1,2,a\n" * 3)[0][0].month == 4
    with pytest.raises(taxiduck.TaxiduckError, match="--date-order"):
        read(content + b"03/04/2024 10:00,1,2,a\n" * 100 + b"31/01/2024 10:00,1,2,a\n")
    with pytest.raises(taxiduck.TaxiduckError, match="ymd"):
        read(spelt("%y/%m/%d %H:%M:%S"))
    assert read(spelt("%y/%m/%d %H:%M:%S"), date_order="ymd") == TRIPS


def test_a_late_offset_is_not_dropped(read):
    content = csv() + b"2024-07-13 10:00:00,1,2,a\n" * 3000 + b"2024-07-13 16:00:00+02:00,1,2,a\n"
    assert read(content)[-1][0] == at("2024-07-13 10:00")
    assert read(csv(), timezone="UTC")[1][0] == at("2024-07-13 04:05:09")


def test_a_mark_that_could_be_either_needs_the_option(city, tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("area;slot;pickups\n1;2024-01-01 10:00;1.234\n1;2024-01-01 11:00;7\n")
    with pytest.raises(taxiduck.TaxiduckError, match=r"counts\.csv: '1\.234' in pickups.*--decimal"):
        city.ingest(path)

    city.ingest(path, decimal="comma")
    city.rebuild()
    assert rows(city, "select pickups from demand order by slot") == [(1234,), (7,)]


def test_a_workbook(city, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Trips"], [], HEADER, *((moment, int(zone), fare, taxi) for moment, zone, fare, taxi in TRIPS)]:
        book.active.append(row)
    book.copy_worksheet(book.active).title = "again"
    book.save(tmp_path / "trips.xlsx")
    with pytest.raises(taxiduck.TaxiduckError, match="--sheet"):
        city.ingest(tmp_path / "trips.xlsx")

    city.ingest(tmp_path / "trips.xlsx", sheet="again")
    assert rows(city, "select pickup_at, pickup_area, fare, taxi from trips order by 1") == TRIPS


def test_a_zip_of_parts_is_converted_once_and_broken_rows_are_counted(city, tmp_path):
    header, *body = lines()
    with zipfile.ZipFile(tmp_path / "trips.zip", "w") as archive:
        archive.writestr("a.csv", "\n".join([header, *body[:2]]))
        archive.writestr("b.csv", "\r\n".join([header, body[2], body[2][:22]]))
        archive.writestr("__MACOSX/._a.csv", "\0\0")
    city.ingest(tmp_path / "trips.zip")
    (tmp_path / "trips.zip").unlink()

    assert rows(city, "select pickup_at, pickup_area, fare, taxi from trips order by 1") == TRIPS
    assert rows(city, "select row, reason from rejected_trips") == [(4, "broken_row")]
    assert value(city, "select rows_read from sources") == 4


REFUSED = {
    "cut short": lambda: gzip.compress(csv() * 50)[:-30],
    "longer than the limit": lambda: csv() + b"x" * (2 << 20) + b"\n",
    "the limit is 2,000": lambda: b",".join(b"c%d" % number for number in range(2001)) + b"\n1,2\n",
    "times its size": lambda: gzip.compress(csv()) + gzip.compress((b"1," * 500 + b"\n") * 10_000) * 15,
    "web page": lambda: b"<!DOCTYPE html><html>",
    "not in a format": lambda: bytes(range(256)) * 9,
    "no rows": lambda: ",".join(HEADER).encode(),
    "BST', cannot be read": lambda: spelt("%F %T BST"),
    "cannot be read": lambda: spelt("%y%m%d%H%M"),
    "rounded by a spreadsheet": lambda: csv(lambda moment: f"{moment.timestamp():.5E}"),
    "another order": lambda: csv() + b"pickup_datetime,fare,pickup_zone,taxi\n2024-07-13 09:00:00,7,9,x\n",
    "--decimal": lambda: csv(amount=lambda fare: "1,700"),
    "GPS probes": lambda: b"vehicle_id,lat,lng,vacant,timestamp\na,40.75153,-73.99447,1,1211033530\n",
    "no time of day": lambda: spelt("%Y-%m-%d"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(city, tmp_path, cause):
    (tmp_path / "bad.csv").write_bytes(REFUSED[cause]())
    before = snapshot(city.path)
    with pytest.raises(taxiduck.TaxiduckError, match=rf"bad\.csv: .*{cause}"):
        city.ingest(tmp_path / "bad.csv")
    assert snapshot(city.path) == before


@settings(max_examples=150)
@given(st.lists(st.text('a1 ,;"\t\0é', min_size=1, max_size=12), max_size=4), st.sampled_from(["\n", "\r\n"]))
def test_no_junk_line_hides_a_good_row(read, junk, end):
    good = [f"2024-07-13 10:00:{second:02},7,9.5,cab" for second in range(20)]
    path = read.folder / "junk.csv"
    mixed = [line for pair in zip(junk, good[10:], strict=False) for line in pair]
    path.write_bytes(end.join([",".join(HEADER), *good[:10], *mixed, *good[10 + len(junk) :]]).encode())

    with open_table(read.session, path, {}, lambda: read.folder / unique_token()) as table:
        found = read.session.rows(f"SELECT pickup_datetime, {table.broken} FROM {table.scan}")
    assert [time for time, broken in found if not broken and len(time) == 19] == [line[:19] for line in good]
    assert len(found) == 20 + sum(bool(line.strip(' ,"\t\0')) for line in junk)
