"""A file of shifts: taxi, start, end and optionally area. Times are timestamps, or times of day that repeat."""

import logging
from datetime import date, timedelta

import polars as pl

from taxiduck.dispatch.files.places import Places
from taxiduck.dispatch.files.rows import TAXI, FileOrFrame, check_rows, naming, opened, read_rows, time_of
from taxiduck.errors import TaxiduckError
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, literal

log = logging.getLogger(__name__)

_TAXI = (*TAXI[:-1], "car", "driver", "driver_id", TAXI[-1])
_START = ("start", "starts_at", "start_at", "start_time", "shift_start", "from", "begin")
_END = ("end", "ends_at", "end_at", "end_time", "shift_end", "to", "until", "finish")
_DATE = ("date", "shift_date", "day", "weekday", "days", "day_of_week")
_TIME_OF_DAY = r"(?i)^(\d{1,2}([:.h]\d\d){1,2}|\d{1,2}([:.]\d\d){0,2} ?[ap]\.?m\.?)$"
_CLOCK_FORMATS = ["%H:%M", "%H:%M:%S", "%I:%M%p", "%I:%M:%S%p", "%I%p"]
_LONGEST_NIGHT = timedelta(hours=14)  # a longer one is more likely a day's shift with its start and end swapped
_ONE_DAY = timedelta(days=1)
_ANY_DAY = date(2001, 1, 1)


def read_shifts(session: Session, source: FileOrFrame) -> pl.DataFrame:
    """Columns: row, taxi and area, then start and end for a dated shift, or else daily_start and daily_end.

    Those two are durations from midnight.
    """
    with naming(source):
        with opened(session, source, "taxi", _START) as table:
            if not (table.find(*_TAXI) and table.find(*_START) and table.find(*_END)):
                found = ", ".join(table.types)[:300]
                raise TaxiduckError(f"it needs the columns taxi, start and end. Its columns are {found}.")
            fields = {"taxi": f"{table.text(*_TAXI)}::VARCHAR"} | _time(table, _START) | _time(table, _END)
            fields |= _time(table, _DATE) if table.find(*_DATE) else {}
            rows = read_rows(table, fields, [_TAXI, _START, _END, _DATE])
        if rows.is_empty():
            raise TaxiduckError("it lists no shifts.")
        check_rows(rows, "taxi")
        rows = _checked_times(rows)
        rows = _on_their_dates(rows) if "date" in rows.columns else rows
        _name_doubts(rows, source)
        _refuse_overlaps(rows)
        is_placed = pl.any_horizontal(pl.col("area", "lat", "lon").is_not_null())
        placed = Places(session).with_areas(rows.filter(is_placed), "taxi", source, may_leave_out=False)
        rows = pl.concat([placed, rows.filter(~is_placed)]).sort("row")
        return rows.select("row", "taxi", "area", "start", "end", "daily_start", "daily_end")


def on_days(shifts: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    """Every dated shift, and each daily one as it starts on each of these days."""
    midnights = pl.Series("midnight", days, pl.Date).cast(pl.Datetime("us")).to_frame()
    daily = shifts.filter(pl.col("start").is_null()).join(midnights, how="cross")
    daily = daily.with_columns(
        start=pl.col("midnight") + pl.col("daily_start"), end=pl.col("midnight") + pl.col("daily_end")
    )
    return pl.concat([shifts.drop_nulls("start"), daily.drop("midnight")]).drop("daily_start", "daily_end")


def _name_doubts(rows: pl.DataFrame, source: FileOrFrame) -> None:
    """Warn of the first row of each kind that is valid, but may not mean what it is read as."""
    has_decimal = pl.any_horizontal(pl.col("start_text", "end_text").str.contains(r"^\d+\.([1-9]\d|0[1-9])$"))
    doubts = {
        "lasts over 24 hours. Check its dates.": pl.col("end") - pl.col("start") > _ONE_DAY,
        "has a time with a point. That is read as hours and minutes, so 6.50 is 06:50.": has_decimal,
        "counts, although it starts with #. Delete the row to leave it out.": pl.col("taxi").str.starts_with("#"),
    }
    for doubt, applies in doubts.items():
        for row in rows.filter(applies)["row"].head(1):
            log.warning("%s: the shift in row %d %s", source, row, doubt)


def _time(table: Table, names: tuple[str, ...]) -> dict[str, str]:
    """SQL for the column as a timestamp, as seconds from midnight where it is a time of day, and as it is written."""
    name, column = names[0], str(table.find(*names))
    text = f"{table.text(*names)}::VARCHAR"
    is_clock = f"regexp_matches({text}, {literal(_TIME_OF_DAY)})"
    plain = (
        f"regexp_replace(replace(regexp_replace(upper({text}), '([AP])\\.?M\\.?', '\\1M'), ' ', ''), '[.H]', ':', 'g')"
    )
    clock = f"epoch(try_strptime({plain}, {literal(_CLOCK_FORMATS)})::TIME)"
    daily = f"if({is_clock}, if({plain} IN ('24:00', '24:00:00'), 86400, {clock}), NULL)::BIGINT"
    dated: str | None = "NULL"
    if table.types[column].startswith(("TIMESTAMP", "DATE")):
        dated = time_of(table, *names)
    # A bare number, such as the hour 8, would be read as seconds since 1970.
    elif table.sample(with_date := f"if({is_clock} OR length({text}) < 8, NULL, {text})"):
        dated = table.time_from_text(with_date)
    return {name: f"({dated})::TIMESTAMP", f"daily_{name}": daily, f"{name}_text": text}


def _checked_times(rows: pl.DataFrame) -> pl.DataFrame:
    """Daily times become durations from midnight, with the end after the start."""
    for name in ("start", "end"):
        is_unread = pl.col(name).is_null() & pl.col(f"daily_{name}").is_null()
        _refuse(rows, pl.col(f"{name}_text").is_null(), f"has no {name}.")
        _refuse(rows, is_unread, f"has the {name} {{{name}_text!r}}, which is not like 08:30 or 2024-03-14 08:30.")
    is_mixed = pl.col("start").is_null() != pl.col("end").is_null()
    _refuse(rows, is_mixed, "runs from {start_text} to {end_text}. Give both with a date, or both without.")
    ends_at_midnight = (pl.col("daily_end") == 0) & (pl.col("daily_start") > 0)
    rows = rows.with_columns(daily_end=pl.when(ends_at_midnight).then(86_400).otherwise("daily_end"))
    rows = rows.with_columns(
        pl.duration(seconds=name, time_unit="us").alias(name) for name in ("daily_start", "daily_end")
    )
    length = pl.coalesce(pl.col("end") - pl.col("start"), pl.col("daily_end") - pl.col("daily_start"))
    is_backwards = (length < timedelta()) & (pl.col("start").is_not_null() | (length + _ONE_DAY > _LONGEST_NIGHT))
    night = (
        " A shift past midnight may last up to 14 hours, unless each time has its own date." * rows["start"].has_nulls()
    )
    _refuse(rows, is_backwards, "ends at {end_text}, before it starts at {start_text}." + night)
    _refuse(rows, length == timedelta(), "starts and ends at {start_text}. For a whole day, write 00:00 and 24:00.")
    return rows.with_columns(pl.col("daily_end") + pl.duration(days=(length < timedelta()).cast(pl.Int64)))


def _on_their_dates(rows: pl.DataFrame) -> pl.DataFrame:
    """Times of day are on the row's date. In a row with none, they repeat."""
    is_unread = pl.col("date").is_null() & pl.col("date_text").is_not_null() & pl.col("start").is_null()
    _refuse(rows, is_unread, "has the date {date_text!r}. Write it like 2024-03-14, or leave it empty for every day.")
    midnight = pl.col("date").dt.truncate("1d")
    return rows.with_columns(pl.coalesce(name, midnight + pl.col(f"daily_{name}")) for name in ("start", "end"))


def _refuse_overlaps(rows: pl.DataFrame) -> None:
    dates = {_ANY_DAY, *rows["start"].drop_nulls().dt.date().unique()}
    shifts = on_days(rows, sorted({day + after * _ONE_DAY for day in dates for after in (-1, 0, 1)}))
    earlier = shifts.sort("start", "row").with_columns(
        pl.col("row", "end").shift().over("taxi").name.prefix("earlier_")
    )
    for shift in earlier.filter(pl.col("start") < pl.col("earlier_end")).iter_rows(named=True):
        first, second = sorted((shift["earlier_row"], shift["row"]))
        raise TaxiduckError(f"row {first} and row {second} overlap, and are both shifts of the taxi {shift['taxi']!r}.")


def _refuse(rows: pl.DataFrame, is_wrong: pl.Expr, fault: str) -> None:
    for row in rows.filter(is_wrong).iter_rows(named=True):
        raise TaxiduckError(f"in row {row['row']}, the shift of the taxi {row['taxi']!r} {fault.format(**row)}")
