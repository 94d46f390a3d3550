"""Weather that was forecast. A source holds all the issues that its path has had, so that cron adds no sources."""

import logging
from datetime import datetime, timedelta

from taxiduck.ingest.layouts.series import earlier_parts, to_local, to_utc
from taxiduck.ingest.reading import Misreading, Reading
from taxiduck.tables.table import Table
from taxiduck.workspace import Layout, Source, Transaction, literal
from taxiduck.workspace.manifest import WEATHER_FORECASTS
from taxiduck.workspace.times import floor_to, parse_time, wall_clock

log = logging.getLogger(__name__)

_ALL_ISSUES_FOR, _DAILY_ISSUES_FOR = timedelta(days=30), timedelta(days=400)
_FIGURES = "temperature_c, precipitation_mm, wind_kmh, rain, snow, fog, thunder"


def first_instant(issued: datetime, layout: Layout) -> str:
    """SQL for the start of the slot that holds the issue, in UTC. What ends by then is no forecast."""
    # From the second before, since autumn's repeated hour would otherwise lose its first pass.
    before = floor_to(issued, layout.step) - timedelta(seconds=1)
    return f"({to_utc(literal(before), layout.timezone)} + INTERVAL 1 SECOND)"


def store_issue(transaction: Transaction, source: Source, issued: datetime, pieces: str) -> None:
    """`pieces` has the columns of stored.weather."""
    session, zone = transaction.session(), transaction.manifest.layout.timezone
    issue = to_utc(literal(issued), zone)
    earlier = earlier_parts(transaction, source, WEATHER_FORECASTS, "weather_issues")
    issues = f"""
        SELECT source_id, {issue} AS issued_utc, utc, epoch(stop - start) AS seconds,
            avg(COLUMNS('temperature_c|precipitation_mm|wind_kmh')), bool_or(COLUMNS('^(rain|snow|fog|thunder)$'))
        FROM ({pieces}) GROUP BY source_id, utc, seconds
        UNION ALL BY NAME
        FROM ({earlier}) WHERE source_id <> {source.id} AND issued_utc <> {issue}
    """
    held = [moment for (moment,) in session.rows(f"SELECT DISTINCT issued_utc FROM ({earlier})")]
    new = session.value(f"SELECT {issue}")
    if expired := [moment for moment in _expired([*held, new]) if moment != new]:
        log.info("%s: old issues that are no longer kept: %d.", source.path, len(expired))
    kept = f"FROM ({issues}) WHERE NOT list_contains({literal(expired)}::TIMESTAMP[], issued_utc)"
    transaction.put("weather_issues", source.key, kept)
    store_slots(transaction, source)


def _expired(issues: list[datetime]) -> list[datetime]:
    """Ages are counted from the newest issue. Of the older ones, each day keeps its last."""
    newest, last_of_day = max(issues), {issue.date(): issue for issue in sorted(issues)}
    return [
        issue
        for issue in issues
        if newest - issue > (_DAILY_ISSUES_FOR if issue == last_of_day[issue.date()] else _ALL_ISSUES_FOR)
    ]


def store_slots(transaction: Transaction, source: Source) -> None:
    """From the source's stored issues, in the workspace's step and time zone."""
    zone = transaction.manifest.layout.timezone
    issues = transaction.session().scan("weather_issues", [source.key])
    query = f"""
        WITH on_the_clock AS (
            SELECT
                source_id, {to_local("issued_utc", zone)} AS issued_at, {to_local("utc", zone)} AS start,
                start + to_seconds(seconds) AS stop, seconds AS length, {_FIGURES}
            FROM ({issues})
        ),
        in_slots AS (
            SELECT *, epoch(least(stop, slot + step()) - greatest(start, slot)) AS seconds
            FROM (SELECT *, unnest(range(time_bucket(step(), start), stop, step())) AS slot FROM on_the_clock)
            WHERE slot + step() > issued_at
        )
        SELECT
            max(source_id) AS source_id, issued_at, slot,
            round(weighted_avg(temperature_c, seconds), 6) AS temperature_c,
            round(sum(precipitation_mm * (seconds / length)), 12) AS precipitation_mm,
            coalesce(sum(seconds) FILTER (precipitation_mm IS NOT NULL), 0) / 60 AS precipitation_minutes,
            round(weighted_avg(wind_kmh, seconds), 6) AS wind_kmh,
            bool_or(COLUMNS('^(rain|snow|fog|thunder)$'))
        FROM in_slots
        GROUP BY issued_at, slot
        ORDER BY slot, issued_at
    """
    transaction.put("weather_forecasts", source.key, query)


def check_forecast_or_not(source: Source, reading: Reading, table: Table) -> None:
    """Whether the file bears out what --issued-at, or its absence, says of it."""
    if source.kind in ("weather", WEATHER_FORECASTS):
        _check_issue_column(table)
    if source.kind == "weather":
        _check_observed(source, reading, table)
    issued = source.options.get("issued_at")
    if issued and parse_time(issued, table.timezone) > wall_clock(table.timezone) + timedelta(minutes=5):
        reading.warnings.append(
            f"--issued-at {issued} is in the future in {table.timezone}. It is not used until then."
        )


def _check_issue_column(table: Table) -> None:
    """One ingest is one issue, so an archive of forecasts must not be mixed into one, or pass for observations."""
    if not (text := table.text("issued_at")):
        return
    issues = table.session.value(f"SELECT count(DISTINCT {text}) FROM {table.scan} WHERE NOT {table.broken}")
    if issues > ("issued_at" in table.options):
        raise Misreading(
            f"its column {table.find('issued_at')} shows that it holds forecasts. Ingest one issue at a time with "
            "--issued-at, choosing its rows with --where."
        )


def _check_observed(source: Source, reading: Reading, table: Table) -> None:
    """Exports of today's weather often run to the end of the day, which is worth only a warning."""
    now = wall_clock(table.timezone)
    if not (source.first_at and source.last_at):
        return
    first, last = datetime.fromisoformat(source.first_at), datetime.fromisoformat(source.last_at)
    doubt = (
        f"its weather runs until {last:%Y-%m-%d %H:%M}, which is in the future, so it may be a forecast. If it is, "
        "say when it was issued with --issued-at, such as --issued-at now. If not, check its dates and time zone, "
        "or leave those rows out with --where."
    )
    if first > now or last > now + timedelta(days=1):
        raise Misreading(doubt)
    if last > now + timedelta(hours=1):
        reading.warnings.append(doubt)
