"""A count that cannot be read is unknown for its area and slot, in every view and for every reader. All synthetic."""

from datetime import timedelta

import numpy as np
import pytest

import taxiduck
from support import at, rows, value
from taxiduck.forecasting.data.history import History

HOUR = timedelta(hours=1)
PICKUPS = "SELECT hour(slot), pickups FROM {} WHERE area = '{}' ORDER BY 1"


@pytest.fixture
def given(tmp_path):
    return taxiduck.init(tmp_path / "city", areas="given", step="1h", timezone="UTC")


def hours(area, *counts, day="2024-03-12"):
    return [f"{area},{day} {hour:02}:00,{count}" for hour, count in enumerate(counts)]


def test_unreadable_counts_have_no_row_until_they_are_supplied(given, save, cli):
    a, b = hours("A", "950,1", ",2", "n/a,3", "<5,4", "-1,5", "980,x"), hours("B", *["7,0"] * 6)
    given.ingest(save("first.csv", "area,slot,pickups,dropoffs", *a, *b))
    for view in ("demand", "demand_by_service", "demand_of('taxi')", "demand_of(NULL)"):
        query = f"SELECT hour(slot), pickups, dropoffs FROM {view} WHERE area = 'A' ORDER BY 1"
        assert rows(given, query) == [(0, 950, 1), (5, 980, None)]
    assert rows(given, "SELECT area, pickups FROM demand_every(INTERVAL 6 HOURS)") == [("B", 42)]
    assert "4 of pickups and 1 of drop-offs, in 1 area" in cli("-w", given.path, "status").stdout

    given.ingest(save("patch.csv", "area,slot,pickups,dropoffs", "A,2024-03-12 01:00,0,0", "A,2024-03-12 04:00,9,0"))
    assert rows(given, PICKUPS.format("demand", "A")) == [(0, 950), (1, 0), (4, 9), (5, 980)]
    given.ingest(save("revised.csv", "area,slot,pickups,dropoffs", *hours("A", *["3,1"] * 6), *b))
    assert rows(given, "SELECT count(*), sum(pickups), count(dropoffs) FROM demand") == [(12, 60, 12)]
    assert rows(given, "FROM unknown_counts") == []


def test_a_sum_with_an_unknown_term_is_unknown(given, save):
    quarters = [
        f"A,2024-03-12 0{hour}:{minute:02},{'' if (hour, minute) == (1, 30) else 2}"
        for hour in range(4)
        for minute in range(0, 60, 15)
    ]
    flows = [
        f"A,{to},2024-03-12 0{hour}:00,{'<5' if (hour, to) == (2, 'B') else 10}" for hour in range(4) for to in "AB"
    ]
    given.ingest(save("green.csv", "area,slot,pickups", *quarters))
    given.ingest(save("yellow.csv", "origin,destination,slot,trips", *flows))
    assert rows(given, PICKUPS.format("demand_of('green')", "A")) == [(0, 8), (2, 8), (3, 8)]
    assert rows(given, PICKUPS.format("demand_of('yellow')", "A")) == [(0, 20), (1, 20), (3, 20)]
    assert rows(given, PICKUPS.format("demand", "A")) == [(0, 28), (3, 28)]


def test_blanks_of_a_late_area_and_at_the_end_of_a_part_are_not_zeros(given, save):
    given.ingest(save("a.csv", "area,slot,pickups", *hours("A", 5, 5, 5, 5), *hours("late", 0, "NA", 0, 0)))
    given.ingest(save("b.csv", "area,slot,pickups", *hours("B", 6, 6, "", "")))
    given.ingest(save("may.csv", "area,slot,pickups", *hours("late", 1, 1, day="2024-05-01")))
    march = "(FROM demand WHERE month(slot) = 3)"
    assert rows(given, PICKUPS.format(march, "late")) == [(0, 0), (2, 0), (3, 0)]
    assert rows(given, PICKUPS.format(march, "B")) == [(0, 6), (1, 6)]
    given.ingest(save("b2.csv", "area,slot,pickups", *hours("B", 6, 6, 6, 4)))
    assert rows(given, PICKUPS.format(march, "B")) == [(0, 6), (1, 6), (2, 6), (3, 4)]


def test_averages_scores_and_entropies_leave_unknown_counts_out(given, save, caplog):
    slots = [at("2024-03-04") + hour * HOUR for hour in range(22 * 24)]
    blank = {at("2024-03-11 09:00"), at("2024-03-25 10:00"), slots[-1]}
    lines = [f"{area},{slot},{'' if area == 'A' and slot in blank else 40}" for slot in slots for area in "AB"]
    given.ingest(save("counts.csv", "area,slot,pickups", *lines))
    assert rows(given, "SELECT DISTINCT forecast FROM historical_average") == [(40,)]
    scores = given.evaluate("last-week", start="2024-03-25")
    assert scores.select("n", "rmse").rows() == [(46, 0), (46, 0)]
    given.forecast("historical-average", at="2024-03-25", horizon=24)
    assert rows(given, "SELECT count(*), min(actual) FROM forecast_outcomes") == [(46, 40)]
    assert given.forecast("last-slot", horizon=2)["area"].to_list() == ["B", "B"]
    assert "no forecast for 2 pairs of area and slot" in caplog.text
    given.predictability()
    measured = "SELECT area, levels, mean_pickups, missing_slots FROM predictability ORDER BY area"
    assert rows(given, measured) == [("A", 1, 40, 3), ("B", 1, 40, 0)]
    with given.store.session() as session:
        end = slots[-1] + HOUR
        counts = History.of(session).panel(["A", "B"], slots[0], end, end, (), slots[0]).counts
    assert np.argwhere(counts != 40).tolist() == [[slots.index(slot), 0] for slot in sorted(blank)]
    assert np.isnan(counts).sum() == value(given, "SELECT count(*) FROM unknown_counts") == 3
    given.report(given.path / "report.html")
    assert "Unknown counts" in (given.path / "report.html").read_text()


def test_a_broken_row_leaves_its_count_unknown(given, save):
    lines = [*hours("A", 900, "1,204", 950, 7, 980), *hours("B", *[7] * 5), "cut off"]
    lines[3] = lines[3].removesuffix(",7")
    given.ingest(save("first.csv", "area,slot,pickups", *lines))
    assert rows(given, PICKUPS.format("demand", "A")) == [(0, 900), (2, 950), (4, 980)]
    given.ingest(save("patch.csv", "area,slot,pickups", "A,2024-03-12 01:00,1204"))
    assert rows(given, "SELECT area, hour(slot) FROM unknown_counts") == [("A", 3)]


def test_another_companys_count_does_not_fill_a_blank(given, tmp_path):
    for company, counts in (("a", (300, "", 400)), ("b", (10, 20, 30))):
        (folder := tmp_path / "counts" / f"company={company}").mkdir(parents=True)
        (folder / "part.csv").write_text("\n".join(["area,slot,pickups", *hours("A", *counts)]))
    given.ingest(tmp_path / "counts")
    assert rows(given, PICKUPS.format("demand", "A")) == [(0, 310), (2, 430)]


def test_areas_whose_table_has_not_come_are_unknown_until_it_does(given, save):
    def table(area, day, *counts):
        return save(f"{area}-{day}.csv", "area,slot,pickups", *hours(area, *counts, day=f"2024-03-{day}"))

    daily = "SELECT day(slot), count(*), sum(pickups) FROM demand WHERE area = '{}' GROUP BY 1 ORDER BY 1"
    given.ingest([table("north", 12, *[90] * 24), table("south", 12, *[50] * 20), table("north", 13, *[90] * 24)])
    assert rows(given, daily.format("south")) == [(12, 20, 1000)]
    assert rows(given, "SELECT area, count(*) FROM unknown_counts GROUP BY 1") == [("south", 28)]
    given.ingest([table("south", 13, *[50] * 24), table("quiet", 12, *[0] * 23, 1)])
    assert rows(given, daily.format("south")) == [(12, 20, 1000), (13, 24, 1200)]
    assert rows(given, daily.format("north")) == [(12, 24, 2160), (13, 24, 2160)]
    assert rows(given, daily.format("quiet")) == [(12, 24, 1), (13, 24, 0)]


def test_a_count_with_no_readable_time_is_warned_of(given, save, caplog):
    given.ingest(save("counts.csv", "area,slot,pickups", *hours("A", *[9] * 24), "B,#######,40"))
    assert "1 of its counts have no readable time" in caplog.text
