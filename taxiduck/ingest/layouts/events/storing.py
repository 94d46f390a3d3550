"""Events placed in areas, judged, counted and stored."""

import logging
from collections.abc import Iterator

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.events.names import KIND
from taxiduck.ingest.layouts.events.rows import EventRows
from taxiduck.ingest.layouts.series import count_rows, earlier_parts, issued_at, scratch_table
from taxiduck.ingest.rollup.point_areas import areas_of_points
from taxiduck.tables.messages import Particular
from taxiduck.workspace import Session, Source, Transaction, literal

log = logging.getLogger(__name__)

_JUDGED = """
    WITH placed AS (
        SELECT
            event_lines.* EXCLUDE (lat, lon, size, known_at), event_lines.rowid AS line, start AS local_time,
            if({by_point}, point_area, named_area) AS area,
            if({by_point}, lat, NULL) AS lat, if({by_point}, lon, NULL) AS lon,
            if(isfinite(size) AND size >= 0, size, NULL) AS size,
            if(has_known_at, known_at, {issued_at}::TIMESTAMP) AS known_at,
            CASE
                WHEN broken THEN 'broken_row'
                WHEN is_off THEN 'cancelled'
                WHEN NOT staging.is_time(start) THEN 'bad_time'
                WHEN has_end AND NOT staging.is_time(stop) THEN 'bad_end'
                WHEN stop < start THEN 'ends_before_start'
                WHEN has_known_at AND NOT staging.is_time(known_at) THEN 'bad_known_at'
                WHEN if({by_point}, point_area, named_area) IS NULL AND (has_point OR area_text IS NOT NULL)
                    THEN 'unknown_area'
            END AS own_fault
        FROM event_lines LEFT JOIN event_points USING (lat, lon)
    )
    SELECT *, coalesce(own_fault, if(row_number() OVER copies > 1, 'repeated_row', NULL)) AS fault
    FROM placed
    WINDOW copies AS (
        PARTITION BY staging.event_key(name, kind, start, area, lat, lon), own_fault
        ORDER BY known_at NULLS LAST, line DESC
    )
"""
# A file that is overwritten and given a later --issued-at does not make news of the events that it had before.
# Nor does giving them a kind. A new end or size is news, though. If the event has begun it is hindsight, and
# the old ones stay. Points are compared as they were written, since a rebuild may have moved them to other areas.
_WITH_EARLIER_KNOWN_AT = """
    SELECT * EXCLUDE (was, stands) REPLACE (
        if(stands, was.known_at, known_at) AS known_at,
        if(stands, was.stop, stop) AS stop,
        if(stands, was.size, size) AS size
    )
    FROM (
        SELECT
            new.*, was,
            was IS NOT NULL AND NOT has_known_at AND (
                start <= {issued_at} OR (was.stop IS NOT DISTINCT FROM stop AND was.size IS NOT DISTINCT FROM size)
            ) AS stands
        FROM (FROM event_rows WHERE fault IS NULL) AS new
        LEFT JOIN (
            SELECT {key} AS key, {{
                'known_at': least(min(known_at), if(count(known_at) > 0, {issued_at}, NULL)),
                'stop': max(stop),
                'size': max(size)
            }} AS was
            FROM (
                SELECT * REPLACE (coalesce(kind, (
                    SELECT min(kind) FROM event_rows WHERE lower(name) = lower(earlier.name) AND start = earlier.start
                )) AS kind)
                FROM ({earlier}) AS earlier
            )
            GROUP BY key
        ) AS old ON old.key = {key}
    )
"""
_AS_WRITTEN = "staging.event_key(name, kind, start, if(lat IS NULL, area, concat(lat, ' ', lon)), lat, lon)"

# An id wins over a name, and a name that several areas share names none.
_AREAS_BY_NAME = r"""
    UPDATE event_lines SET named_area = named.area
    FROM (
        SELECT {name} AS spelling, min(area) AS area FROM ({areas}) GROUP BY 1 HAVING count(DISTINCT area) = 1
    ) AS named
    WHERE {text} = spelling
        AND NOT coalesce(named_area IN (SELECT area FROM ({areas}) UNION SELECT area FROM stored.month_areas), false)
"""
_SPELLING = r"lower(nfc_normalize(trim(regexp_replace({}, '[\s\xa0]+', ' ', 'g'))))"
_NAMES_OF_AREAS = """
    SELECT area, name FROM ({shapes})
    UNION ALL
    SELECT area, name FROM ({names})
    WHERE is_area AND area NOT IN (SELECT area FROM ({shapes}) WHERE source_id IS NULL AND NOT is_tlc_zone)
"""
# For each fault, the cell to quote and what is wrong with it.
_EXAMPLES = {
    "bad_time": ("start_text", "The start {!r} cannot be read."),
    "bad_end": ("end_text", "The end {!r} cannot be read."),
    "ends_before_start": ("end_text", "The end {!r} is before its start."),
    "bad_known_at": ("known_at_text", "The known_at {!r} cannot be read."),
    "unknown_area": ("area_text", "{!r} is no area's id here, nor the name of just one."),
}


def store_events(rows: EventRows, transaction: Transaction, source: Source) -> None:
    session, issued = transaction.session(), issued_at(source, transaction)
    # As for trips: ids win where files name the areas, and points where the settings draw them.
    by_point = "has_point" if rows.scheme.is_drawn else "(has_point AND named_area IS NULL)"
    with scratch_table(session, "event_lines", rows.query()):
        _place_by_name(transaction)
        wanted = f"{by_point} AND isfinite(lat) AND isfinite(lon) AND NOT broken"
        points = session.rows(f"SELECT DISTINCT lat, lon FROM event_lines WHERE {wanted} ORDER BY ALL")
        found = (
            [*zip(*points, strict=True), areas_of_points(transaction, source, rows.scheme, points)] if points else []
        )
        lats, lons, areas = map(literal, found or ([], [], []))
        placed = f"""
            SELECT unnest({lats}::DOUBLE[]) AS lat, unnest({lons}::DOUBLE[]) AS lon,
                unnest({areas}::VARCHAR[]) AS point_area
        """
        with (
            scratch_table(session, "event_points", placed),
            scratch_table(session, "event_rows", _JUDGED.format(by_point=by_point, issued_at=literal(issued))),
        ):
            # A file whose last event is called off must still replace its earlier version.
            is_any_off = session.value("SELECT bool_or(fault = 'cancelled') FROM event_rows")
            try:
                count_rows(transaction, source, "event_rows", may_be_empty=bool(is_any_off))
            except TaxiduckError as error:
                raise TaxiduckError(" ".join([str(error), *_examples(session)])) from None
            kept = "FROM event_rows WHERE fault IS NULL"
            if issued:
                earlier = earlier_parts(transaction, source, KIND, "events")
                kept = _WITH_EARLIER_KNOWN_AT.format(earlier=earlier, key=_AS_WRITTEN, issued_at=literal(issued))
            transaction.put("events", source.key, f"SELECT {source.id} AS source_id, * FROM ({kept}) ORDER BY start")
            rows.warnings += _doubts(session, rows.scheme.takes_any_id)
            _say_what_was_assumed(session, source)


def _place_by_name(transaction: Transaction) -> None:
    session = transaction.session()
    # The view `areas` sees no other source while a file is being read.
    shapes, names = (session.scan(table, sorted(transaction.keys(table))) for table in ("area_shapes", "area_names"))
    areas = _NAMES_OF_AREAS.format(shapes=shapes, names=names)
    name, text = map(_SPELLING.format, ("name", "area_text"))
    session.execute(_AREAS_BY_NAME.format(areas=areas, name=name, text=text))


def _examples(session: Session) -> Iterator[str]:
    """From the last row with each fault, which is the likeliest to be new."""
    for fault, (column, sentence) in _EXAMPLES.items():
        if text := session.value(f"SELECT arg_max({column}, line) FROM event_rows WHERE fault = '{fault}'"):
            yield sentence.format(text[:60])


def _doubts(session: Session, takes_any_id: bool) -> list[str]:
    doubts: list[str] = []
    # One event that is lost matters, as one trip does not.
    lost = """
        SELECT fault, count(*) FROM event_rows WHERE fault NOT IN ('repeated_row', 'cancelled')
        GROUP BY 1 ORDER BY 2 DESC, 1
    """
    if reasons := ", ".join(f"{count:,} {fault}" for fault, count in session.rows(lost)):
        doubts.append(Particular(" ".join([f"rows are left out: {reasons}.", *_examples(session)])))
    for (start,) in session.rows("""
        SELECT start FROM event_rows GROUP BY start, staging.event_key(name, kind, start, area, lat, lon)
        HAVING bool_or(fault = 'cancelled') AND bool_or(fault IS NULL) ORDER BY start DESC LIMIT 1
    """):
        doubts.append(f"an event at {start} is called off in one row and not in another, so it is kept. Delete one.")
    [(venue, size, are_midnights, stranger)] = session.rows("""
        SELECT
            min(venue_text) FILTER (area IS NULL),
            min(size_text) FILTER (size IS NULL),
            bool_and(start::TIME = TIME '00:00' AND coalesce(stop = start, true)),
            min(area) FILTER (area NOT IN (SELECT area FROM stored.month_areas) AND EXISTS (FROM stored.month_areas))
        FROM event_rows WHERE fault IS NULL
    """)
    if venue:
        doubts.append(f"events such as that at {venue[:60]!r} have no area, so they count for the whole city.")
    if size:
        doubts.append(f"sizes such as {size!r} are not numbers from 0 up, and are left empty.")
    if are_midnights:
        doubts.append(
            "every event starts at midnight and has no length. If they last the whole day, write their dates alone, "
            "without 00:00."
        )
    if stranger and takes_any_id:
        doubts.append(
            f"areas such as {stranger!r} have no pickups in this workspace. Check their spelling. "
            "For the whole city, leave the area empty."
        )
    return doubts


def _say_what_was_assumed(session: Session, source: Source) -> None:
    [(undated, citywide, own_kinds)] = session.rows("""
        SELECT count(*) - count(known_at), count(*) - count(area), count(name) FILTER (area IS NULL AND kind IS NULL)
        FROM event_rows WHERE fault IS NULL
    """)
    if off := session.value("SELECT count(*) FROM event_rows WHERE fault = 'cancelled'"):
        log.info("%s: events that are cancelled or postponed (%d) are left out.", source.path, off)
    if undated:
        cure = "A column known_at, or --issued-at, says otherwise."
        log.info("%s: events with no known_at (%d) count as announced long before. %s", source.path, undated, cure)
    if citywide:
        log.info("%s: events with no place (%d) count for the whole city.", source.path, citywide)
    if own_kinds:
        log.info(
            "%s: for citywide events with no kind (%d), each name is its own kind, and is learnt only from past events "
            "of that name. To learn them together, give them the same value in a column `kind`.",
            *(source.path, own_kinds),
        )
