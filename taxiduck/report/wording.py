"""Column names and values as the report writes them. Its queries use plain names, which a shell leaves alone."""

from datetime import date, datetime
from typing import Any

from taxiduck.report.pages import readable
from taxiduck.report.parts import Result

_SPELLINGS = {"rmse": "RMSE", "mae": "MAE", "smape": "sMAPE", "pct": "(%)", "min": "(minutes)", "pimax": "Πmax"}
_SIGNED = ("difference", "adds", "change_pct")


def heading(column: str) -> str:
    first, *rest = column.split("_")
    return " ".join([_SPELLINGS.get(first, first.capitalize()), *(_SPELLINGS.get(word, word) for word in rest)])


def cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, datetime | str):
        return readable(value)
    if isinstance(value, date):
        return day_in_words(value)
    if column.endswith("_pct"):
        text = f"{value:,.1f}"
    elif abs(value) >= 100 or value == 0:
        text = f"{value:,.0f}"
    else:
        text = f"{value:.2f}" if column in _SIGNED else readable(value)
    if not text.strip("-0."):
        return text.removeprefix("-")
    return "+" * (column in _SIGNED and value > 0) + text.replace("-", "\N{MINUS SIGN}")


def shown_columns(result: Result) -> list[str]:
    """A place links to its area and day, a choice and its caption go above, and an empty column says nothing."""
    hidden = {"choice", "caption", "area_day", "area" if "place" in result.columns else ""}
    filled = (name for name, values in result.by_column().items() if any(value is not None for value in values))
    return [name for name in filled if name not in hidden]


def day_in_words(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def days_in_words(first: date, last: date) -> str:
    start = f"{first.day} {first:%b}" + f" {first.year}" * (first.year != last.year)
    end = f"{last.day} {last:%b %Y}"
    return end if f"{first:%F}" == f"{last:%F}" else f"{start} to {end}"


def interval_in_words(low: float | None, high: float | None) -> str:
    """Of a relative change, for a headline that gives its size."""
    if low is None or high is None:
        return "It has no interval, so chance may explain it."
    if low <= 0 <= high:
        return f"Chance may explain it: the 95% interval runs from {min(abs(low), 1):.0%} less to {high:.0%} more."
    return "The 95% interval is {:.0%} to {:.0%}.".format(*sorted((abs(max(low, -1)), abs(high))))
