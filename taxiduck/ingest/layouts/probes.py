"""GPS probes: points with an occupied flag, which staging.probe_points and staging.probe_rides turn into trips."""

import logging
import re
from functools import partial
from typing import NamedTuple

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import store_converted
from taxiduck.ingest.reading import Reading, service_in_name
from taxiduck.ingest.rollup import roll_up_trips
from taxiduck.tables.cells import TIME_OF_DAY, mostly
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, Transaction, identifier, literal

log = logging.getLogger(__name__)


class _Columns(NamedTuple):
    """The names that each field may have. Without any for the taxi, the file is one cab's."""

    taxi: tuple[str, ...]
    time: tuple[str, ...]
    lat: tuple[str, ...]
    lon: tuple[str, ...]
    occupied: tuple[str, ...]


_NAMED = _Columns(
    taxi=tuple(
        vehicle + suffix
        for vehicle in ("taxi", "vehicle", "cab", "car", "device", "plate", "medallion")
        for suffix in ("", "_id", "id", "_num", "num", "_no", "_number")
    ),
    time=("time", "timestamp", "datetime", "date_time", "gps_time", "recorded_at", "stime", "ts", "epoch", "unix_time"),
    lat=("lat", "latitude"),
    lon=("lon", "lng", "long", "longitude"),
    occupied=("occupied", "is_occupied", "occupancy", "occupancy_status", "hired", "openstatus", "open_status"),
)
_CABSPOTTING = _Columns((), ("column4",), ("column1",), ("column2",), ("column3",))
_SHENZHEN = _Columns(("column1",), ("column2",), ("column4",), ("column3",), ("column5",))
_CABSPOTTING_TIMEZONE = "America/Los_Angeles"

_EPOCH = r"\d{9,}(\.\d*)?"
_DEGREES = r"-?\d{1,3}([.,]\d+)?"
_ISO = r"\d{4}-\d\d-\d\d[T ][\d:.]+"
_WITH_OFFSET = r".*:\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)"
_LEFT_OUT = {
    "flicker": "flicker",
    "gap": "pickups in a gap",
    "under_way": "rides under way at the start",
    "unreadable_point": "unreadable points",
    "no_fix": "points with no position",
    "repeated_point": "repeated points",
    "gps_jump": "GPS jumps",
}


def recognise(table: Table, scheme: AreaScheme) -> Reading | None:
    if not (columns := _columns(table)):
        return None
    return Reading(
        "trips",
        partial(_store, table, columns),
        service=service_in_name(table),
        columns={field: column for field, names in columns._asdict().items() if (column := table.find(*names))},
        publisher={_CABSPOTTING: "Cabspotting", _SHENZHEN: "Shenzhen"}.get(columns),
    )


def _columns(table: Table) -> _Columns | None:
    if all(table.find(*names) for names in _NAMED):
        return _NAMED
    if table.options.get("ride_status"):
        return None
    if table.headerless and not table.options.get("map"):
        width = len(table.types) - len(table.partition_columns)
        shape = partial(_mostly_match, table)
        if width == 4 and shape(column1=_DEGREES, column2=_DEGREES, column3="[01]", column4=_EPOCH):
            return _CABSPOTTING
        if width == 6 and shape(column2=r".*\d:\d\d.*", column3=_DEGREES, column4=_DEGREES, column5="[01]"):
            return _SHENZHEN
    # Taken for pickups, every point would count as a trip.
    elif all(table.find(*names) for names in (*_NAMED[:-1], ("status",))) and _mostly_match(table, status="[01]"):
        raise TaxiduckError(
            "it looks like GPS probes, but its status could mean anything. If 1 means occupied, add "
            f"--map {table.find('status')}=occupied. If each row is a trip, add "
            f"--map {table.find(*_NAMED.time)}=pickup_at."
        )
    return None


def _mostly_match(table: Table, **patterns: str) -> bool:
    """Judged on the first rows."""
    return all(
        mostly(table.sample(f"{identifier(str(table.find(name)))}::VARCHAR"), pattern)
        for name, pattern in patterns.items()
    )


def _store(table: Table, columns: _Columns, transaction: Transaction, source: Source) -> None:
    session = transaction.session()
    try:
        session.execute(f"CREATE OR REPLACE TEMP TABLE probe_reports AS {_reports(table, columns)}")
        if columns is _CABSPOTTING:
            _check_timezone(session)
        session.execute("CREATE OR REPLACE TEMP TABLE checked_points AS FROM staging.probe_points('probe_reports')")
        session.execute("DROP TABLE probe_reports")
        session.execute("CREATE OR REPLACE TEMP TABLE found_rides AS FROM staging.probe_rides('checked_points')")
        faults = """
            SELECT fault AS reason, count(*) AS row_count
            FROM (SELECT fault FROM checked_points UNION ALL SELECT fault FROM found_rides)
            WHERE fault IS NOT NULL GROUP BY fault ORDER BY row_count DESC, reason
        """
        left_out = dict(session.rows(faults))
        _report(session, table, left_out)
        trips = "SELECT * EXCLUDE (fault) FROM found_rides WHERE fault IS NULL ORDER BY pickup_at, taxi"
        store_converted(transaction, source, trips)
        transaction.put("left_out", source.key, f"SELECT {source.id} AS source_id, * FROM ({faults})")
    finally:
        for name in ("probe_reports", "checked_points", "found_rides"):
            session.execute(f"DROP TABLE IF EXISTS {name}")
    roll_up_trips(transaction, source)
    source.rows_read += sum(left_out.values())


def _reports(table: Table, columns: _Columns) -> str:
    cab = re.sub(r"^new_|\..*$", "", table.path.name)
    local_at, instant = _times(table, next(name for name in columns.time if table.has(name)))
    flag = identifier(str(table.find(*columns.occupied)))
    return f"""
        SELECT {table.text(*columns.taxi) or literal(cab)} AS taxi, {local_at} AS local_at, {instant} AS instant,
            {table.number(*columns.lat)} AS lat, {table.number(*columns.lon)} AS lon, {flag}::VARCHAR AS flag,
            {table.broken} AS broken
        FROM {table.scan}
    """


def _times(table: Table, name: str) -> tuple[str, str]:
    """SQL for the local time, and for seconds that put points in order even while the clocks change."""
    column = str(table.find(name))
    text = f"trim({identifier(column)}::VARCHAR)"
    if _mostly_match(table, **{name: TIME_OF_DAY}):
        local_at = table.time_from_text(f"({_day(table)} || ' ' || {text})")
    else:
        local_at = str(table.time(name))
    instant = f"epoch(timezone({literal(table.timezone)}, {local_at}))"
    if _mostly_match(table, **{name: _WITH_OFFSET}):
        instant = f"coalesce(epoch(staging.read_instant({text})), {instant})"
    elif table.options.get("timezone") == "UTC" and _mostly_match(table, **{name: _ISO}):
        instant = f"coalesce(epoch(try_cast({text} AS TIMESTAMP)), {instant})"
    elif _mostly_match(table, **{name: _EPOCH}):
        # In whichever unit agrees with the local time. A number such as 20240301083000 agrees in none.
        number = f"try_cast({text} AS DOUBLE)"
        units = (f"WHEN abs({number} / 1e{n} - epoch({local_at})) < 86400 THEN {number} / 1e{n}" for n in (0, 3, 6, 9))
        instant = f"CASE {' '.join(units)} ELSE {instant} END"
    return local_at, instant


def _day(table: Table) -> str:
    if column := table.find("date", "day"):
        return f"trim({identifier(column)}::VARCHAR)"
    if not table.options.get("date"):
        raise TaxiduckError("its points have a time of day but no date. Give the day with --date YYYY-MM-DD.")
    return literal(table.options["date"])


def _check_timezone(session: Session) -> None:
    in_the_bay_area = (
        "SELECT median(lat) BETWEEN 37 AND 38.5 AND median(lon) BETWEEN -123 AND -121.5 FROM probe_reports"
    )
    if session.layout.timezone != _CABSPOTTING_TIMEZONE and session.value(in_the_bay_area):
        raise TaxiduckError(
            f"it is a trace from San Francisco, and this workspace's time zone is {session.layout.timezone}. "
            f"Use a workspace made with `init --timezone {_CABSPOTTING_TIMEZONE}`."
        )


def _report(session: Session, table: Table, left_out: dict[str, int]) -> None:
    points = session.value("SELECT count(*) FROM checked_points")
    [(trips, ended)] = session.rows("SELECT count(*), count(dropoff_at) FROM found_rides WHERE fault IS NULL")
    causes = ", ".join(f"{_LEFT_OUT[reason]} ({count:,})" for reason, count in left_out.items())
    details = f" Left out: {causes}." if causes else ""
    if not trips:
        raise TaxiduckError(f"its {points:,} points show no taxi going from vacant to occupied.{details}")
    unended = f", {trips - ended:,} with no drop-off seen" if ended < trips else ""
    log.info("%s", f"{table.path.name}: {points:,} points give {trips:,} trip{'s' * (trips > 1)}{unended}.{details}")
