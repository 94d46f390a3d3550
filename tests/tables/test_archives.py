"""Nothing in an archive counts twice, and true parts all stay."""

import gzip
import io
import random
import zipfile
from collections import Counter
from datetime import timedelta

import polars as pl
import pytest

from support import at, rows
from support.logs import hourly_counts
from taxiduck.errors import TaxiduckError

TRIPS = [(at("2024-05-13") + timedelta(minutes=12 * n), 132 + n % 2, 5.5 + n) for n in range(120)]
TRIPS.insert(60, TRIPS[60])  # two real trips with the same row


def frame(trips):
    return pl.DataFrame(trips, ["pickup_at", "pickup_zone", "fare"], orient="row")


def csv(trips):
    return frame(trips).write_csv(datetime_format="%F %T").encode()


def saved_again(trips):
    other = frame(trips).select("fare", pl.col("pickup_zone").cast(float), pl.col("pickup_at").alias("Pickup At"))
    return other.write_csv(quote_style="always").encode()


def parquet(trips):
    frame(trips).write_parquet(content := io.BytesIO())
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def trips_of(table):
    fields = f"{table.time('pickup_at')}, {table.number('pickup_zone')}, {table.number('fare')}"
    return Counter(table.session.rows(f"SELECT {fields} FROM {table.scan} WHERE NOT {table.broken}"))


PARTS = {"may/t_1.csv": csv(TRIPS[:61]), "may/t_2.csv": csv(TRIPS[61:])}
ARCHIVES = {
    "a whole and its parts": ({"t.csv": csv(TRIPS), **PARTS, "__MACOSX/._t.csv": b"\0\5"}, 121),
    "parts saved another way": (
        {"t.csv": csv(TRIPS), "a.csv": saved_again(TRIPS[:9]), "b.csv": saved_again(TRIPS[9:])},
        121,
    ),
    "csv and parquet": ({"t.csv": csv(TRIPS), "t.parquet": parquet(TRIPS)}, 121),
    "a copy in another folder": ({"t.csv": csv(TRIPS), "old/t.csv.gz": gzip.compress(csv(TRIPS))}, 121),
    "nested": ({"a.zip": zipped({"a.csv": csv(TRIPS[:9])}), "b.zip": zipped({"b.csv": csv(TRIPS[9:])})}, 0),
    "a nested copy": ({"t.zip": zipped(PARTS), "t.csv": csv(TRIPS), "about.json": b"{}"}, 121),
    "exports that overlap": ({"a.csv": csv(TRIPS[:90]), "b.parquet": parquet(TRIPS[70:])}, 20),
    "true parts": ({"a.csv": csv(TRIPS[:9]), "b.csv": csv(TRIPS[9:]), "c.csv": csv([]), "d.csv": b""}, 0),
}


@pytest.mark.parametrize("kind", ARCHIVES)
def test_each_trip_counts_once(opened, caplog, kind):
    members, repeated = ARCHIVES[kind]
    table = opened(zipped(members), "trips.zip")
    assert (trips_of(table), table.repeated_rows) == (Counter(TRIPS), repeated)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("seed", range(6))
def test_parts_stay_however_often_real_trips_have_the_same_row(opened, seed):
    draw = random.Random(seed)
    times = [20, 2000, 200_000][seed % 3]
    trips = [(at("2024-05-13") + timedelta(minutes=draw.randrange(times)), 132, 9.0) for _ in range(1000)]
    cuts = [0, *sorted(draw.sample(range(20, 980, 20), 2)), 1000]
    parts = {f"{n}.csv": csv(trips[cuts[n] : cuts[n + 1]]) for n in range(3)}
    assert trips_of(opened(zipped(parts), "parts.zip")) == Counter(trips)
    assert trips_of(opened(zipped(parts | {"all.csv": csv(trips)}), "both.zip")) == Counter(trips)


def test_what_cannot_be_known_is_kept_with_a_warning(opened, caplog):
    corrected = [(time, zone, fare + 1) for time, zone, fare in TRIPS]
    for members, kept in [
        (PARTS, 121),
        ({"t.csv": csv(corrected), **PARTS}, 242),
        ({"a.csv": csv(TRIPS), "b.csv": csv(TRIPS[:-2] + corrected[-2:])}, 123),
    ]:
        caplog.clear()
        assert trips_of(opened(zipped(members), "trips.zip")).total() == kept
        assert "they count twice" in caplog.text


def test_archives_that_are_refused(opened):
    deep = {"t.csv": csv(TRIPS)}
    for _ in range(6):
        deep = {"t.zip": zipped(deep)}
    for members, cause in [
        (deep, "times over"),
        ({"t.csv": csv(TRIPS), "zones.csv": b"id,name\n1,a\n"}, "not parts of one"),
        ({"t.csv": csv(TRIPS), "b.parquet": parquet(TRIPS)[:-9]}, "b.parquet: the Parquet file is cut short"),
        ({"t/a.parquet": parquet(TRIPS), "t/_delta_log/0.json": b"{}"}, "Delta"),
    ]:
        with pytest.raises(TaxiduckError, match=cause):
            opened(zipped(members), "trips.zip")


def test_left_out_rows_are_counted(city, tmp_path):
    (tmp_path / "trips.zip").write_bytes(zipped(ARCHIVES["a whole and its parts"][0]))
    city.ingest(tmp_path / "trips.zip")
    assert rows(city, "select rows_read, rows_kept, rows_rejected from sources") == [(242, 121, 121)]
    assert rows(city, "select reason, rows_rejected from rejections") == [("repeated_in_archive", 121)]


def test_keep_repeats_keeps_an_archives_rows(opened):
    table = opened(zipped({"a.csv": csv(TRIPS), "b.csv": csv(TRIPS[70:])}), "trips.zip", keep_repeats=True)
    assert trips_of(table) == Counter(TRIPS + TRIPS[70:])


def test_two_depots_counts_add_up_though_many_are_equal(city, tmp_path):
    a, b = hourly_counts(seed=1), hourly_counts(seed=2)
    members = {name: table.write_csv() for name, table in (("a.csv", a), ("b.csv", b), ("copy/a.csv", a))}
    (tmp_path / "depots.zip").write_bytes(zipped(members))
    city.ingest(tmp_path / "depots.zip")
    assert rows(city, "select sum(pickups) from demand") == [(a["pickups"].sum() + b["pickups"].sum(),)]


def test_tables_of_counts_that_overlap_count_once(city, tmp_path):
    counts = hourly_counts()
    (tmp_path / "both.zip").write_bytes(zipped({"a.csv": counts[:90].write_csv(), "b.csv": counts[60:].write_csv()}))
    city.ingest(tmp_path / "both.zip")
    assert rows(city, "select sum(pickups) from demand") == [(counts["pickups"].sum(),)]


def test_a_large_file_that_is_passed_over_is_warned_of(opened, caplog):
    opened(zipped({"a.csv": b"zone,fare\n4,9\n", "b.json": b'[{"zone": 7, "fare": 8}]'}), "trips.zip")
    assert [record.levelname for record in caplog.records if "b.json" in record.getMessage()] == ["WARNING"]
