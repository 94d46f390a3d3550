"""The gaps in each service's coverage, and how they are told to users."""

import logging
from datetime import datetime, timedelta
from typing import NamedTuple

from taxiduck.ingest.coverage.long_rides import LONG_RIDE
from taxiduck.ingest.coverage.slots import coverage_by_service, covering_runs, declared, gives_coverage
from taxiduck.ingest.coverage.spans import DAY, intersect, inward, outward, overlap, subtract, union
from taxiduck.ingest.coverage.watermarks import watermarks
from taxiduck.workspace import Session, Span, literal
from taxiduck.workspace.settings import SETTINGS_FILE
from taxiduck.workspace.times import format_duration, from_seconds

log = logging.getLogger(__package__)

_MOST_NAMED = 3
_PUBLISHED = "SELECT epoch(start)::BIGINT, epoch(stop)::BIGINT FROM stored.coverage WHERE service = {service}"


class Gap(NamedTuple):
    service: str
    span: Span


def undeclared_gaps(session: Session) -> list[Gap]:
    """The slots between a service's first row and its last that it does not cover, less those in the setting `gaps`."""
    manifest, step, gaps = session.manifest, int(session.layout.step.total_seconds()), []
    for service, covered in coverage_by_service(manifest).items():
        sources = [source for source in manifest.sources if source.service == service and gives_coverage(source)]
        runs = union(run for source in sources for run in covering_runs(source))
        extent = inward([Span(runs[0].start, runs[-1].stop)], step)
        if service not in manifest.coverage:  # an earlier release judged it, and nothing has changed since
            covered = union(Span(*row) for row in session.rows(_PUBLISHED.format(service=literal(service))))
            if manifest.layout.settle:  # what follows is only held back
                extent = intersect(extent, [Span(0, span.stop) for span in covered[-1:]])
        holes = subtract(extent, [*covered, *outward(declared(manifest.layout, service)[0], step)])
        for hole in holes:
            # A feed starts and stops raggedly, since it lacks the trips that were under way.
            is_start = hole.start == extent[0].start and hole.stop - runs[0].start <= LONG_RIDE
            is_end = hole.stop == extent[0].stop and runs[-1].stop - hole.start <= LONG_RIDE
            if not is_start and not is_end:
                gaps.append(Gap(service, hole))
    held_from = watermarks(session) if gaps else {}
    return [gap for gap in gaps if gap.span.start < held_from.get(gap.service, gap.span.stop)]


def new_gaps(gaps: list[Gap], known: list[Gap]) -> list[Gap]:
    """A gap that has only shrunk, split or grown is not new, unless it has doubled and grown by over a day."""
    services = {gap.service for gap in gaps}
    spans = {service: union(gap.span for gap in known if gap.service == service) for service in services}

    def is_new(gap: Gap) -> bool:
        seconds_known = overlap(gap.span, spans[gap.service])
        return not seconds_known or gap.span.stop - gap.span.start - seconds_known > max(seconds_known, DAY)

    return [gap for gap in gaps if is_new(gap)]


def warn_of_gaps(gaps: list[Gap]) -> None:
    for message in gap_messages(gaps):
        log.warning("%s", message)


def gap_messages(gaps: list[Gap]) -> list[str]:
    """One for each service, which names its latest gaps and the setting that overrides them."""
    messages = []
    for service in dict.fromkeys(gap.service for gap in gaps):
        own = [(from_seconds(gap.span.start), from_seconds(gap.span.stop)) for gap in gaps if gap.service == service]
        named = ", ".join(period_text(*period) for period in own[-_MOST_NAMED:])
        what = "a gap" if len(own) == 1 else f"{len(own)} gaps" + ", the latest being" * (len(own) > _MOST_NAMED)
        setting = "..".join(f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for moment in own[-1])
        messages.append(
            f"{service} has {what}: {named}. That time is left out of demand until its trips are ingested. "
            f'If there were none, say so in {SETTINGS_FILE}, as in closed = ["{setting}"].'
        )
    return messages


def period_text(start: datetime, stop: datetime) -> str:
    length = stop - start
    if start.time() == stop.time() == datetime.min.time():
        days = f"{length.days:,} day{'s' * (length.days != 1)}"
        return f"{start:%Y-%m-%d} through {stop - timedelta(days=1):%Y-%m-%d} ({days})"
    duration = f"{length.total_seconds() / DAY:.1f} days" if length.days else format_duration(length)
    return f"{start:%Y-%m-%d %H:%M} until {stop:%Y-%m-%d %H:%M} ({duration})"
