"""A plan as a workbook, laid out for printing."""

from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.exports.workbook import HEADING, add_sheet, new_workbook
from taxiduck.planning.summary import Summary

_TOP = 2  # the row of the headings, under the title
_NUMBERS_IN_ORDER = pl.col("taxi").str.replace(r"\d+$", "") + pl.col("taxi").str.extract(r"(\d*)$").str.zfill(12)
_CELL = {"border": 1, "border_color": "#BBBBBB", "valign": "vcenter"}


def write_roster(summary: Summary, path: Path) -> None:
    with new_workbook(path) as book:
        _roster(book, summary)
        _hours(book, summary)
        _shifts(book, summary)


def _roster(book: Any, summary: Summary) -> None:
    """A row for each driver, and a column for each day on which shifts start."""
    first, stop = min(summary.shifts["starts_at"][0], summary.plan["starts_at"]).date(), summary.plan["ends_at"].date()
    days = [first + number * ONE_DAY for number in range((stop - first).days)]
    headings = ["Driver", *(f"{day:%a %d %b}" for day in days), "Hours", "At night", "At the weekend"]
    sheet = _sheet(book, "Roster", summary.title, headings, [20, *[24] * len(days), 8, 8, 14])
    cell = book.add_format(_CELL | {"text_wrap": True, "align": "center"})
    name = book.add_format(_CELL | {"bold": True, "text_wrap": True})
    for row, shifts in enumerate(summary.shifts.sort(_NUMBERS_IN_ORDER, "starts_at").partition_by("taxi"), _TOP + 1):
        by_day: dict[Any, list[str]] = {day: [] for day in days}
        for shift in shifts.iter_rows(named=True):
            by_day[shift["starts_at"].date()] += _lines(shift)
        totals = shifts.select("hours", "night_hours", "weekend_hours").sum().row(0)
        sheet.write(row, 0, shifts["taxi"][0], name)
        sheet.write_row(row, 1, [*("\n".join(lines) for lines in by_day.values()), *totals], cell)
        sheet.set_row(row, 15 * max(sum(1 + len(line) // 27 for line in lines) for lines in by_day.values()) + 4)


def _lines(shift: dict[str, Any]) -> list[str]:
    pause = shift["break_starts_at"] and f"break {shift['break_starts_at']:%H:%M}–{shift['break_ends_at']:%H:%M}"
    return [line for line in (f"{shift['starts_at']:%H:%M}–{shift['ends_at']:%H:%M}", pause, shift["place"]) if line]


def _hours(book: Any, summary: Summary) -> None:
    drivers = summary.by_day_and_hour("drivers")
    headings = ["Hour", *drivers.columns[1:]]
    sheet = _sheet(book, "Drivers by hour", f"{summary.title}: drivers on the road", headings, [12] * len(headings))
    cell, short = book.add_format(_CELL), book.add_format(_CELL | {"bold": True, "font_color": "#B00020"})
    for row, (counts, unfilled) in enumerate(
        zip(drivers.rows(), summary.by_day_and_hour("unfilled").rows(), strict=True), _TOP + 1
    ):
        for column, (count, lacking) in enumerate(zip(counts, unfilled, strict=True)):
            sheet.write(row, column, count, short if column and lacking else cell)
    shades = {"type": "2_color_scale", "min_color": "#FFFFFF", "max_color": "#9EC5E8"}
    sheet.conditional_format(_TOP + 1, 1, _TOP + drivers.height, drivers.width - 1, shades)
    notes = [*summary.sentences(), summary.method()]
    if summary.plan["shortfall"]:
        notes.insert(0, f"Hours in bold red could not be filled. {summary.plan['shortfall']}")
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, note in enumerate(notes, _TOP + drivers.height + 2):
        sheet.merge_range(row, 0, row, max(drivers.width - 1, 7), note, wrapped)
        sheet.set_row(row, 15 * (1 + len(note) // 95))
    sheet.set_portrait()


def _shifts(book: Any, summary: Summary) -> None:
    columns = {"taxi": "Driver", "starts_at": "Start", "ends_at": "End", "hours": "Hours", "place": "Where to start"}
    if summary.shifts["break_starts_at"].count():
        columns |= {"break_starts_at": "Break from", "break_ends_at": "Break until"}
    widths = [{"hours": 8, "place": 40}.get(column, 22) for column in columns]
    sheet = _sheet(book, "Shifts", f"{summary.title}: every shift", list(columns.values()), widths)
    cell, time = book.add_format(_CELL), book.add_format(_CELL | {"num_format": "ddd yyyy-mm-dd hh:mm"})
    for row, shift in enumerate(summary.shifts.select(pl.col(*columns)).rows(), _TOP + 1):
        for column, value in enumerate(shift):
            sheet.write(row, column, value, time if isinstance(value, datetime) else cell)
    sheet.autofilter(_TOP, 0, _TOP + summary.shifts.height, len(columns) - 1)


def _sheet(book: Any, name: str, title: str, headings: list[str], widths: list[int]) -> Any:
    sheet = add_sheet(book, name)
    sheet.write(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    sheet.write_row(_TOP, 0, headings, book.add_format(_CELL | HEADING))
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.freeze_panes(_TOP + 1, 1)
    sheet.repeat_rows(0, _TOP)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_footer("&CPage &P of &N")
    return sheet
