"""A count that cannot be read, or whose table has not come, is unknown for its area and slot. That is not zero."""

import json
from bisect import bisect_left
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any

from taxiduck.ingest.coverage.slots import coverage_by_service
from taxiduck.ingest.coverage.spans import intersect, length, outward, subtract, union
from taxiduck.tables.folders import are_parts
from taxiduck.workspace import Session, Source, Span, Transaction, literal
from taxiduck.workspace.times import from_seconds

_FEWEST_EXPECTED = 20
_ABSENCES = '[{"service": "VARCHAR", "areas": ["VARCHAR"], "start": "TIMESTAMP", "stop": "TIMESTAMP"}]'
_AREAS = """
SELECT source_id, list(staging.area_text(origin)), coalesce(sum(trips), 0)
FROM (
    SELECT source_id, origin, sum(trips) AS trips FROM stored.pickup_rollup
    WHERE origin IS NOT NULL AND (fault IS NULL OR staging.is_unknown_count(fault)) GROUP BY ALL
)
GROUP BY source_id
"""
_BY_MONTH = """
SELECT date_trunc('month', slot)::DATE, bit_xor(hash(area, slot, has_pickups))
FROM staging.unknown_demand(NULL) GROUP BY 1
"""
_BY_SERVICE = """
SELECT service, count_if(NOT has_pickups), count_if(has_pickups), count(DISTINCT area)
FROM unknown_counts GROUP BY service ORDER BY service
"""


def store_unknown_counts(transaction: Transaction) -> dict[date, int]:
    """Returns a checksum of each month's, for the months in which `demand` has any."""
    session = transaction.session()
    tables = [source for source in transaction.manifest.sources if source.kind in ("counts", "flows")]
    if not tables:
        transaction.delete("unknown_counts", {})
        return {}
    step = int(session.layout.step.total_seconds())
    spans = {source.id: outward(source.runs, step) for source in transaction.manifest.sources}
    pairs = _overlapping_pairs(tables, spans)
    with session.narrowed(tables):
        absences = f"from_json({literal(json.dumps(_absences(session, pairs, spans), default=str))}, '{_ABSENCES}')"
        missing = f"staging.missing_counts({literal(_parts(pairs))}::INTEGER[][], {absences})"
        stored = transaction.put("unknown_counts", {}, f"FROM {missing} ORDER BY slot, area, service")
    return dict(session.rows(_BY_MONTH)) if stored else {}


def _overlapping_pairs(tables: list[Source], spans: dict[int, list[Span]]) -> list[tuple[Source, Source]]:
    """Of one service. In order of time, so that years of daily tables are not each compared with all the others."""
    ordered = sorted((table for table in tables if table.runs), key=lambda table: spans[table.id])
    starts = [spans[table.id][0].start for table in ordered]
    return [
        (one, other)
        for position, one in enumerate(ordered)
        for other in ordered[position + 1 : bisect_left(starts, spans[one.id][-1].stop)]
        if one.service == other.service and intersect(spans[one.id], spans[other.id])
    ]


def _parts(pairs: list[tuple[Source, Source]]) -> list[list[int]]:
    return [
        [own.id, other.id]
        for pair in pairs
        for own, other in (pair, pair[::-1])
        if own.rows_kept < own.rows_read
        and intersect(own.runs, other.runs)
        and are_parts(Path(own.path), Path(other.path))
    ]


def _absences(
    session: Session, pairs: list[tuple[Source, Source]], spans: dict[int, list[Span]]
) -> list[dict[str, Any]]:
    """Where tables split a city by area, one that covers a slot says nothing of the others' areas."""
    if not pairs:
        return []
    manifest = session.manifest
    areas, trips = defaultdict[int, set[str]](set), defaultdict[int, int](int)
    for source_id, own_areas, own_trips in session.rows(_AREAS):
        areas[source_id], trips[source_id] = set(own_areas), own_trips
    side_by_side = {one.id: one for pair in pairs if areas[pair[0].id].isdisjoint(areas[pair[1].id]) for one in pair}
    coverage, absent = coverage_by_service(manifest), defaultdict[tuple[str | None, Span], set[str]](set)
    for own in side_by_side.values():
        present = union(
            span
            for other in manifest.sources
            if other.service == own.service and (other.kind == "trips" or areas[own.id] & areas[other.id])
            for span in spans[other.id]
        )
        for span in subtract(coverage.get(str(own.service), []), present):
            # A quiet area's table may leave out the zeros at its ends.
            if trips[own.id] * length([span]) >= _FEWEST_EXPECTED * length(spans[own.id]):
                absent[own.service, span] |= areas[own.id]
    return [
        {"service": service, "areas": list(ids), "start": from_seconds(span.start), "stop": from_seconds(span.stop)}
        for (service, span), ids in absent.items()
    ]


def unknown_count_notes(session: Session) -> list[str]:
    if "unknown_counts" not in session.manifest.tables:
        return []
    notes = []
    for service, pickups, dropoffs, areas in session.rows(_BY_SERVICE):
        counts = [f"{count:,} of {what}" for count, what in ((pickups, "pickups"), (dropoffs, "drop-offs")) if count]
        places = f"{areas:,} area{'s' * (areas != 1)}"
        notes.append(f"{service}: unknown counts, {' and '.join(counts)}, in {places} (see unknown_counts)")
    return notes
