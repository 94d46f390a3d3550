"""After the sources change: store where each counts and what they cover, then the months of demand affected."""

import logging
from dataclasses import asdict
from functools import reduce
from typing import Any

from taxiduck.ingest.coverage.silences import LONGEST_SILENCE
from taxiduck.ingest.coverage.slots import coverage_by_service, gives_coverage, judge_coverage
from taxiduck.ingest.coverage.spans import intersect, joined, length, outward, subtract, union
from taxiduck.ingest.coverage.watermarks import watermarks
from taxiduck.ingest.dense_demand import update_demand
from taxiduck.ingest.overlaps import active_spans
from taxiduck.workspace import Manifest, Source, Span, Transaction, literal
from taxiduck.workspace.times import from_seconds

log = logging.getLogger(__name__)

Record = dict[str, Any]


def publish(transaction: Transaction, before: dict[int, list[Span]]) -> None:
    """`before` is `source_spans` from before the change, so that only the sources affected are counted again."""
    manifest = transaction.manifest
    query = "SELECT epoch(start)::BIGINT, epoch(stop)::BIGINT FROM stored.clock_changes WHERE NOT repeated ORDER BY 1"
    skipped = [Span(*row) for row in transaction.session().rows(query)]
    spans = [record for source in manifest.sources for record in _span_records(source, manifest, skipped)]
    if not before:  # a rebuild, after which the same sources may have other rows
        manifest.coverage = {}
    judge_coverage(transaction.session(), _feeding_demand(manifest, spans))
    coverage = _coverage_records(manifest, watermarks(transaction.session()))
    transaction.put("spans", {}, _with_times(spans))
    transaction.put("coverage", {}, _with_times(coverage))
    now = source_spans(manifest)
    counted = [source for source in manifest.sources if source.runs or source.is_bundle]
    changed = [source for source in counted if before.get(source.id) != now[source.id]]
    _count_kept_rows(transaction, changed)
    listed = [{**asdict(source), "source_id": source.id, "source": source.name} for source in manifest.sources]
    columns = transaction.session().columns("sources")
    transaction.put("sources", {}, [{name: record[name] for name in columns} for record in listed])
    update_demand(transaction, spans, coverage)


def source_spans(manifest: Manifest) -> dict[int, list[Span]]:
    """Where each source has rows and where it is superseded. A change of either changes what it adds to demand."""
    return {source.id: [*source.runs, *source.superseded] for source in manifest.sources}


def demand_coverage(by_service: dict[str, list[Span]], services: tuple[str, ...]) -> list[Span]:
    """What all the chosen services cover. One that is chosen but not ingested covers nothing."""
    chosen = [by_service.get(service, []) for service in services or by_service]
    return reduce(intersect, chosen) if chosen else []


def warn_if_demand_shrank(manifest: Manifest, before: dict[str, list[Span]]) -> None:
    after = coverage_by_service(manifest)
    services = manifest.layout.services
    new = [service for service in after if service not in before]
    left_out = subtract(union(span for spans in after.values() for span in spans), demand_coverage(after, services))
    if new and not services and length(left_out) > 3 * manifest.layout.step.total_seconds():
        first = next(iter(before or after))
        log.warning(
            "`demand` has only the slots that all of its services (%s) cover, which leaves out %.1f days. To choose "
            'what it sums, set services = ["%s"] in taxiduck.toml. `demand_by_service` has everything.',
            ", ".join(after),
            length(left_out) / 86_400,
            first,
        )


def _span_records(source: Source, manifest: Manifest, skipped: list[Span]) -> list[Record]:
    step, tick = (int(duration.total_seconds()) for duration in (manifest.layout.step, manifest.layout.tick))
    filled = outward(source.runs, tick)
    on_the_clock = subtract(filled, skipped) if intersect(filled, skipped) else filled
    counting = subtract(on_the_clock, source.superseded)
    counted_elsewhere = [
        span
        for other in manifest.sources
        if (source.kind, other.kind, other.service) == ("flows", "counts", source.service)
        for span in active_spans(other, step)
    ]
    states: list[tuple[list[Span], str | None, bool]] = [
        (subtract(counting, counted_elsewhere), None, True),
        (intersect(counting, counted_elsewhere), None, False),
        (subtract(on_the_clock, counting), "superseded", False),
        (subtract(filled, on_the_clock), "skipped_hour", False),
    ]
    return [
        {"source_id": source.id, "service": source.service, **span._asdict(), "left_out": why, "feeds_demand": feeds}
        for spans, why, feeds in states
        for span in spans
    ]


def _feeding_demand(manifest: Manifest, records: list[Record]) -> list[tuple[Source, list[Span]]]:
    spans: dict[int, list[Span]] = {}
    for record in records:
        if record["feeds_demand"]:
            spans.setdefault(record["source_id"], []).append(Span(record["start"], record["stop"]))
    return [(source, union(spans.get(source.id, []))) for source in manifest.sources if gives_coverage(source)]


def _coverage_records(manifest: Manifest, watermark: dict[str, int]) -> list[Record]:
    step = int(manifest.layout.step.total_seconds())
    by_service = coverage_by_service(manifest)
    for service, until in watermark.items():
        by_service[service] = intersect(by_service[service], [Span(0, until)])
    without_dropoffs = {}
    for service in by_service:
        sources = [source for source in manifest.sources if source.service == service and gives_coverage(source)]
        counts = [span for source in sources if source.kind == "counts" for span in active_spans(source, step)]
        lacking = [
            span
            for source in sources
            if not source.has_dropoffs
            for span in subtract(active_spans(source, step), counts if source.kind == "flows" else [])
        ]
        # The quiet ends of a day, and days off, go with the files around them.
        having = [span for source in sources if source.has_dropoffs for span in outward(source.runs, 86_400)]
        without_dropoffs[service] = union([*lacking, *subtract(by_service[service], joined(having, LONGEST_SILENCE))])
    chosen = manifest.layout.services or tuple(by_service)
    entries: list[tuple[str | None, list[Span], list[Span]]] = [
        (service, spans, without_dropoffs[service]) for service, spans in by_service.items()
    ]
    any_lacking = union(span for service in chosen for span in without_dropoffs.get(service, []))
    entries.append((None, demand_coverage(by_service, chosen), any_lacking))
    return [
        {"service": service, **span._asdict(), "has_dropoffs": has_dropoffs}
        for service, spans, lacking in entries
        for has_dropoffs, part in ((True, subtract(spans, lacking)), (False, intersect(spans, lacking)))
        for span in part
    ]


def _with_times(records: list[Record]) -> list[Record]:
    return [
        {**record, "start": from_seconds(record["start"]), "stop": from_seconds(record["stop"])} for record in records
    ]


def _count_kept_rows(transaction: Transaction, sources: list[Source]) -> None:
    session = transaction.session()
    query = """
        SELECT
            source_id, sum(row_count), coalesce(sum(unserved), 0),
            (min(first_at) FILTER ({dated}))::VARCHAR, (max(last_at) FILTER ({dated}))::VARCHAR
        FROM staging.pickups GROUP BY 1
    """
    # An unserved request may be an advance booking, so rides say when the data starts and stops.
    only_unserved = literal([source.id for source in sources if source.only_unserved])
    query = query.format(dated=f"unserved IS NULL OR list_contains({only_unserved}::INTEGER[], source_id)")
    with session.narrowed(sources):
        kept = {source_id: counted for source_id, *counted in session.rows(query)}
    for source in sources:
        source.rows_kept, source.rows_unserved, source.first_at, source.last_at = kept.get(
            source.id, (0, 0, None, None)
        )
