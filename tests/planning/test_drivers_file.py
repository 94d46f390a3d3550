from datetime import datetime, time

import numpy as np
import openpyxl
import pytest

import taxiduck
from taxiduck.errors import TaxiduckError
from taxiduck.planning.drivers_file import named_drivers
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.workspace.plan_settings import PlanSettings

MONDAY = datetime(2024, 1, 8)
WEEK = set(range(168))


def hours(days, first=0, stop=24):
    return {24 * day + hour for day in days for hour in range(first, stop)} & WEEK


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Gives each driver's most hours, and the hours of the week in which they are available."""
    folder = tmp_path_factory.mktemp("drivers")
    shifts = AllowedShifts.of(PlanSettings(), MONDAY, "UTC")

    def read_file(content):
        path = folder / "drivers.csv" if isinstance(content, str) else content
        if isinstance(content, str):
            path.write_text(content)
        drivers = named_drivers(session, PlanSettings(drivers=str(path)), shifts, {5, 6}, None)
        available = (set(np.flatnonzero(row).tolist()) for row in drivers.available[:, shifts.timeline.inside])
        return dict(zip(drivers.names, zip(drivers.max_hours.tolist(), available, strict=True), strict=True))

    with taxiduck.init(folder / "city").store.session() as session:
        yield read_file


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", WEEK),
        ("any", WEEK),
        ("none", set()),
        ("Mon-Fri", hours(range(5))),
        ("weekdays 6am-6pm", hours(range(5), 6, 18)),
        ("Mon, Tues & Thursdays", hours([0, 1, 3])),
        ("Sat–Mon", hours([5, 6, 0])),
        ("Mon to Wed 06:00 - 14:00; Sun", hours(range(3), 6, 14) | hours([6])),
        ("Mon 6-10, 15-19, Tue 8-16", hours([0], 6, 10) | hours([0], 15, 19) | hours([1], 8, 16)),
        ("22:00-06:00", hours(range(-1, 7), 22, 30)),
        ("Sun 18:00-02:00", hours([-1, 6], 18, 26)),
        ("06:30-14:30", hours(range(7), 7, 14)),
        ("Fri 16:00-24:00", hours([4], 16, 24)),
        ("2024-01-09..2024-01-10 08:00-16:00", hours([1, 2], 8, 16)),
        ("Tue 2024-01-02; Wed 2024-01-10", hours([2])),
        ("Mon; 2024-01-10", hours([0, 2])),
        ("Mon 10:00-02:00", hours([0], 10, 26)),
        ("2024-01-09, 2024-01-11", hours([1, 3])),
    ],
)
def test_availability_as_people_write_it(read, text, expected):
    assert read(f'driver,available\nAnn,"{text}"\n') == {"Ann": (40, expected)}


@pytest.mark.parametrize(
    "content",
    [
        "driver,max_hours,available\nAnn Lee,,Mon-Tue 08:00-16:00\n007,37.5,\n=Cy,20,\n",
        "Name;Days;From;To;Hours per week\nAnn Lee;Mon;8:00;16:00;\nAnn Lee;Tue;8 AM;4 PM;\n007;;;;37,5\n=Cy;;;;20h\n",
        "Drivers for January\n\ndriver,max_hours,Mon,Tue,Wed\nAnn Lee,,08:00-16:00,8-16,off\n007,37:30,,,\n=Cy,20,,,\n",
        "driver,days,from,to,off,max_hours\nAnn Lee,Mon;Tue,08:00,16:00,n/a,\n007,,,,-,37.5\n=Cy,,,,,20\n",
        ",name,role,available,hours\n0,Ann Lee,driver,Mon-Tue 8-16,40\n1,007,driver,any,37.5\n2,=Cy,driver,any,20\n",
        "driver,available,off,max_hours\nAnn Lee,Mon-Wed 08:00-16:00,2024-01-10,\n007,,,37.5\n=Cy,,,20\n",
    ],
)
def test_other_layouts_say_the_same(read, content):
    assert read(content) == {"Ann Lee": (40, hours([0, 1], 8, 16)), "007": (37.5, WEEK), "=Cy": (20, WEEK)}


def test_a_list_of_names_alone(read):
    assert list(read("driver\nAnn Lee\nBo Chen\n")) == ["Ann Lee", "Bo Chen"]


def test_a_workbook_with_real_times_and_dates(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Driver", "Date", "From", "To", "Max hours"], [17, datetime(2024, 1, 9), time(0), time(8), 37.5]):
        book.active.append(row)
    book.save(tmp_path / "drivers.xlsx")
    assert read(tmp_path / "drivers.xlsx") == {"17": (37.5, hours([1], 0, 8))}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Bo,forty,,", "row 2, for 'Bo': max_hours is 'forty'"),
        ("Bo,-8,,", "max_hours is '-8'"),
        ("Bo,200,,", "from 0 to 168"),
        ("Ann,30,,", "an earlier row of that name has 40"),
        (",30,,", "row 2 names no driver"),
        ("Bo,30,Mon,Tue,Wed", "row 2 has too many or too few fields"),
        ("Bo,30,Mon-Fry,", "'fry' is not a day of the week"),
        ("Bo,30,not Mondays,", "'not' is not a day of the week"),
        ("Bo,30,9-5,", "may mean mornings or evenings"),
        ("Bo,30,08:00-25:00,", "not a time of day"),
        ("Bo,30,08:00-08:00,", "starts and ends at the same time"),
        ("Bo,30,08:00-16:00 Mon,", "has the days after the hours"),
        ("Bo,30,08:00-16:00 Mon-Fri; Sat,", "has the days after the hours"),
        ("Bo,30,Mon 09:00-05:00,", "may mean mornings or evenings"),
        ("Bo,30,2024-01-08..2024-01-14 Mon-Tue,", "mixes dates and days"),
        ("Bo,30,,Thu 2024-01-10", "mixes dates and days"),
        ("Bo,30,-,", "may mean always or never"),
        ("Total,80,,", "looks like a total"),
        ("ANN,40,,", "an earlier row has 'Ann'"),
        ("Bo,30,,09/01/2024", "is not understood"),
        ("Bo,30,,2024-02-30", "is no date"),
        ("Bo,30,,2024-01-10..2024-01-09", "ends before it starts"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    with pytest.raises(TaxiduckError, match=f"drivers.csv: .*{message}"):
        read(f"driver,max_hours,available,off\nAnn,40,,\n{row}\nCy,40,,\n")


def test_hours_in_two_places_are_refused(read):
    with pytest.raises(TaxiduckError, match="Give one or the other"):
        read("driver,available,from,to\nAnn,Mon 08:00-12:00,06:00,20:00\n")


def test_ticks_under_the_days_and_a_blank_week(read, caplog):
    assert read("driver,Mon,Tue,Wed\nAnn,1,n/a,x\nBo,,,\n") == {"Ann": (40, hours([0, 2])), "Bo": (40, WEEK)}
    assert "always available: Bo" in caplog.text


def test_a_column_that_is_not_read_is_named(read, caplog):
    read("driver,can work\nAnn,Mon\n")
    assert "not read: can work" in caplog.text
