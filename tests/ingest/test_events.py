"""Events, against answers worked by hand. All the files are synthetic."""

import json
from datetime import date, datetime

import h3
import openpyxl
import polars as pl
import pytest

import taxiduck
from support import at, rows, steady_trips, value
from taxiduck import TaxiduckError
from taxiduck.ingest import layouts

TIMES = 'select start::text, "end"::text from events order by start'


def reasons(workspace):
    return dict(rows(workspace, "select reason, rows_rejected from rejections"))


def test_every_row_is_kept_or_counted_and_none_becomes_the_whole_city(city, save, caplog):
    caplog.set_level("INFO")
    file = save(
        "events.csv",
        "name,kind,start,end,area,size,known_at",
        "Final,game,2031-03-01 19:30,2031-03-01 22:00,186,19000,2031-01-05 09:00",
        "final,Game,2031-03-01 19:30,,186,,2031-02-01 09:00",
        "Term,school,2031-01-06,2031-01-10,,,",
        "Gig,concert,2031-03-02 20:00,,4,sold out,",
        "a,,soon,,4,,",
        "b,,2031-03-03 20:00,late,4,,",
        "c,,2031-03-03 20:00,2031-03-03 19:00,4,,",
        "d,,2031-03-03 20:00,,4,,ages ago",
        *(f"e,,2031-03-03 20:00,,{area},," for area in ("999", "TBD", "n/a")),
    )
    assert city.ingest(file).select("kind", "rows_read", "rows_kept").row(0) == ("events", 11, 3)
    assert rows(city, 'select name, kind, start, "end", area, size, known_at from events order by start') == [
        ("Term", "school", at("2031-01-06"), at("2031-01-11"), None, None, None),
        ("Final", "game", at("2031-03-01 19:30"), at("2031-03-01 22:00"), "186", 19000, at("2031-01-05 09:00")),
        ("Gig", "concert", at("2031-03-02 20:00"), None, "4", None, None),
    ]
    one_each = dict.fromkeys(("repeated_row", "bad_time", "bad_end", "ends_before_start", "bad_known_at"), 1)
    assert reasons(city) == one_each | {"unknown_area": 3}
    assert all(said in caplog.text for said in ("(2) count as announced long before", "'sold out'", "3 unknown_area"))
    assert ("events", "3 events, from 2031-01-06 to 2031-03-02") in city.status()
    city.remove("events.csv")
    assert (value(city, "select count(*) from events"), reasons(city)) == (0, {})


SPELLINGS = {
    "day first": (["start;end;area", "13.03.2024 19:30;14.03.2024;4", "25.12.2024;;"], {}, "2024-03-15 00:00:00"),
    "offsets": (["start,end,area", "2024-03-13T23:30Z,2024-03-14T01:00-04:00,4", "2024-12-25,,"], {}, "01:00:00"),
    "in UTC": (["start,end,area", "2024-03-13 23:30,,4", "2024-12-25,2024-12-25,"], {"timezone": "UTC"}, None),
    "a calendar": (
        ["Start Date,Start Time,End Time,Zone", "3/13/2024,7:30 PM,1:00 AM,4", "12/25/2024,,,"],
        {},
        "14 01:00:00",
    ),
    "mapped": (
        ["Tip-off,Where", "2024-03-13 19:30,4", "2024-12-25,"],
        {"map": {"Tip-off": "start", "Where": "area"}},
        None,
    ),
}


@pytest.mark.parametrize("case", SPELLINGS)
def test_times_as_people_write_them(city, save, case):
    lines, options, ending = SPELLINGS[case]
    city.ingest(save("events.csv", *lines), events=True, **options)
    (start, end), christmas = rows(city, TIMES)
    assert (start, christmas) == ("2024-03-13 19:30:00", ("2024-12-25 00:00:00", "2024-12-26 00:00:00"))
    assert end.endswith(ending) if ending else end is None


def test_midnight_is_a_whole_day_only_as_a_date(city, tmp_path, caplog):
    pl.DataFrame({"start": [date(2024, 7, 4)], "name": "a"}).write_parquet(tmp_path / "dates.parquet")
    pl.DataFrame({"start": [datetime(2024, 7, 5)], "area": float("nan")}).write_parquet(tmp_path / "times.parquet")
    book = openpyxl.Workbook()
    for cells in (["start", "end"], [date(2024, 7, 6), date(2024, 7, 7)], [at("2024-07-08 20:00"), at("2024-07-09")]):
        book.active.append(cells)
    book.save(tmp_path / "sheet.xlsx")
    city.ingest(tmp_path / "*.parquet", tmp_path / "sheet.xlsx", events=True)
    assert [(start[8:13], end and end[8:13]) for start, end in rows(city, TIMES)] == [
        ("04 00", "05 00"),
        ("05 00", None),
        ("06 00", "08 00"),
        ("08 20", "09 00"),
    ]
    assert "times.parquet: every event starts at midnight" in caplog.text


def test_a_doubt_names_both_cures_and_each_works(city, save, cli, monkeypatch):
    games = save("games.csv", "start,venue,attendance,minutes,area", "2024-03-01 19:13,Garden,19812,140,186")
    for file in (
        games,
        save("bare.csv", "start,area", "2024-03-01 19:30,4", "2024-03-02 19:30,4"),
        save("ships.csv", "name,start,area,passengers", "Aurora,2024-03-01 07:00,4,1800"),
        save("both.csv", "start,area,fare,known_at", "2024-03-01 07:00,4,9.50,2024-03-01 08:00"),
    ):
        result = cli("-w", city.path, "ingest", file)
        assert result.exit_code == 1 and all(
            said in result.stderr for said in (file.name, "--events", "start=pickup_at")
        )
    assert city.ingest(games, map={"start": "pickup_at"}, dry_run=True)["kind"][0] == "trips"
    [first] = json.loads(city.ingest(games, events=True, dry_run=True)["first_rows"][0])
    assert (first["area"], first["size"], first["end"]) == ("186", None, None)

    with monkeypatch.context() as release:
        release.setattr(layouts, "LAYOUTS", [layouts.trips.recognise])
        city.ingest(games)
    city.rebuild()
    assert rows(city, "select kind from sources") == [("trips",)]
    city.ingest(games, events=True)
    assert rows(city, "select kind from sources") == [("events",)]


def test_logs_of_trips_raise_no_doubt(city, tmp_path):
    log = pl.DataFrame(steady_trips("2024-03-01", "2024-03-03")).select(
        start="tpep_pickup_datetime", area="PULocationID"
    )
    rounded = log.with_columns(pl.col("start").dt.truncate("15m"))
    for name, frame in {"named": log.with_columns(name=pl.lit("Ann")), "few": log[:5], "rounded": rounded}.items():
        frame.write_csv(tmp_path / f"{name}.csv")
    rounded[:5].with_columns(fare=9.5).write_csv(tmp_path / "fares.csv")
    assert city.ingest(tmp_path / "*.csv", dry_run=True)["kind"].to_list() == ["trips"] * 4


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["start,venue", "2024-03-01 19:30,Garden"], "venue may say where"),
        (["start,lat", "2024-03-01 19:30,40.7"], "only one of lat and lon"),
        (["start,lat,lon", "2024-03-01 19:30,40.7,-74.0"], "fetch zones"),
        (["name,area", "Final,4"], "--map COLUMN=start"),
        (["start,area", "03/04/2024 19:30,4"], "--date-order"),
        (["start,area", "2024-03-01 19:30,Garden"], "1 are in no area"),
    ],
)
def test_what_cannot_be_read_is_refused(city, save, lines, cause):
    with pytest.raises(TaxiduckError, match=f"events.csv: .*{cause}"):
        city.ingest(save("events.csv", *lines), events=True)


def test_an_event_counts_once_and_is_known_from_its_first_announcement(city, save):
    known = "select name, size, known_at::date::text from events order by name"
    header, final, gig = "name,start,area,size", "Final,2024-05-01 19:30,186,100", "Gig,2024-05-02 20:00,4,"
    city.ingest(save("season.csv", header, final, gig), issued_at="2024-01-01")
    city.ingest(save("season.csv", header, final, "Fair,2024-05-03,,"), issued_at="2024-02-01")
    late = save("late.csv", "name;kind;start;area;size;known_at", "FINAL;game;1.5.2024 19:30;186.0;200;2.5.2024")
    city.ingest(late)
    expected = [("Fair", None, "2024-02-01"), ("Final", 100, "2024-01-01")]
    assert rows(city, known) == expected
    city.rebuild(step="30m")
    assert (rows(city, known), value(city, "select count(*) from sources")) == (expected, 2)


def test_points_go_to_areas_and_follow_a_rebuild(tmp_path, save):
    ring = [[-74.0, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74.0, 40.8], [-74.0, 40.7]]
    shape = {"type": "Feature", "properties": {"id": "mid"}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    shapes = save("city.geojson", json.dumps({"type": "FeatureCollection", "features": [shape]}))
    town = taxiduck.init(tmp_path / "town", areas="geohash:5")
    places = {"home": "40.7505,-73.9934", "all": ",", "away": "42.3662,-71.0621", "half": "40.75,", "none": "0,0"}
    lines = [f"{name},2024-03-01 19:30,{place}" for name, place in places.items()]
    with pytest.raises(TaxiduckError, match=r"swapped.*--map COLUMN=lat"):
        town.ingest(save("swapped.csv", "name,start,lon,lat", lines[0]), events=True)
    town.ingest(save("events.csv", "name,start,lat,lon", *lines), events=True)
    cell = h3.latlng_to_cell(40.7505, -73.9934, 7)
    for areas, area in ((None, "dr5ru"), ("h3:7", cell), (f"polygons:{shapes}", "mid")):
        if areas:
            town.rebuild(areas=areas)
        found = rows(town, "select name, area, lat from events order by name")
        assert (found, reasons(town)) == ([("all", None, None), ("home", area, 40.7505)], {"unknown_area": 3})


def test_events_that_are_called_off_are_counted_and_unclear_ones_are_doubted(city, save, caplog):
    caplog.set_level("INFO")
    marks = ["CANCELLED,", "Postponed,", ",true", "confirmed,no", "not cancelled,", ",", "tentative,", ",maybe"]
    header = "name,start,area,status,canceled"
    lines = [f"{name},2024-03-01 19:30,4,{mark}" for name, mark in zip("abcdefgh", marks, strict=True)]
    city.ingest(save("events.csv", header, *lines, "i,TBD,4,postponed,", f"{lines[3][:-2]}yes"), events=True)
    assert (value(city, "select string_agg(name, '' order by name) from events"), reasons(city)) == (
        "defgh",
        {"cancelled": 5},
    )
    said = ("postponed (5) are left out", "status is 'tentative' take", "canceled is 'maybe' take", "not in another")
    assert all(words in caplog.text for words in said)
    city.ingest(save("events.csv", header, lines[0]), events=True)
    city.rebuild()
    assert (value(city, "select count(*) from events"), reasons(city)) == (0, {"cancelled": 1})
    assert ("rejected", "1 cancelled (see rejections)") in city.status()


@pytest.mark.parametrize("column", ["holiday", "Occasion", "description"])
def test_a_list_of_holidays_has_names_and_each_is_its_own_kind(city, save, caplog, column):
    caplog.set_level("INFO")
    city.ingest(save("days.csv", f"date,{column}", "2024-01-24,Carnival"), events=True)
    assert rows(city, "select name, area from events") == [("Carnival", None)]
    assert "each name is its own kind" in caplog.text


def test_a_name_that_one_area_has_is_that_area(city, save, caplog):
    city.ingest(save("zones.csv", "LocationID,Borough,Zone", "161,M,Midtown Center", "56,Q,Corona", "57,Q,Corona"))
    lines = [f"2024-03-01 19:30,{area}" for area in ("midtown  CENTER", "Corona", "4")]
    city.ingest(save("events.csv", "start,area", *lines), events=True)
    city.rebuild(step="30m")
    assert (rows(city, "select area from events order by 1"), reasons(city)) == (
        [("161",), ("4",)],
        {"unknown_area": 1},
    )
    assert "'Corona' is no area's id" in caplog.text


def test_unreadable_times_are_quoted_and_a_size_may_have_a_thousands_mark(city, save, caplog):
    lines = ["2/17/2024;7:30 PM;;4;19,500;", "2/18/2024;TBD;;4;;", "2/19/2024;7:30 PM;late;4;;"]
    lines += ["2/20/2024;7:30 PM;9:00 PM;4;800;ages ago", "2/21/2024;7:30 PM;9:00 PM;4;18.000;1/20/2024"]
    city.ingest(save("events.csv", "Date;Time;End time;Zone;Size;known_at", *lines), events=True)
    assert rows(city, "select size from events order by start") == [(19500,), (18000,)]
    assert all(said in caplog.text for said in ("start '2/18/2024 TBD'", "end 'late'", "known_at 'ages ago'"))


def test_an_end_time_with_no_end_date_is_on_the_day_of_the_start(city, save):
    header = "start_date,start_time,end_date,end_time,area"
    lines = "2031-03-01,19:00,,22:00,4", "2031-03-02,22:00,,01:00,4", "2031-03-04,10:00,2031-03-06,18:00,4"
    city.ingest(save("events.csv", header, *lines, "2031-03-08,19:00,,,4"), events=True)
    assert [end for _, end in rows(city, TIMES)] == [
        *("2031-03-01 22:00:00", "2031-03-03 01:00:00", "2031-03-06 18:00:00", None)
    ]


def test_a_venue_with_no_area_is_doubted(city, save, caplog):
    lines = "2031-03-01 19:00,Garden,186", "2031-03-02 19:00,Barclays,"
    city.ingest(save("events.csv", "start,venue,area", *lines), events=True)
    assert "that at 'Barclays' have no area, so they count for the whole city" in caplog.text


def test_giving_an_event_a_kind_does_not_make_news_of_it(city, save):
    city.ingest(save("e.csv", "name,start,area", "Fair,2024-03-01,"), events=True, issued_at="2024-02-01")
    city.ingest(save("e.csv", "name,kind,start,area", "Fair,feast,2024-03-01,"), events=True, issued_at="2024-04-01")
    assert rows(city, "select kind, known_at from events") == [("feast", at("2024-02-01"))]
