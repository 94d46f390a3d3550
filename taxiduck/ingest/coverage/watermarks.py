"""Late data. A feed logs a trip when it ends, so slots after a service's watermark are incomplete and held back.

The setting `settle` is the allowed lateness: how far the watermark trails the service's latest pickup.
"""

import math
from datetime import timedelta

from taxiduck.ingest.coverage.slots import covering_runs, gives_coverage
from taxiduck.ingest.coverage.spans import DAY, HOUR, floor
from taxiduck.workspace import Session, Source, literal
from taxiduck.workspace.times import format_duration, from_seconds, parse_duration

_MISSING_SHARE = 0.02
"""With "auto", a slot is held until no more than this share of its trips is usually missing."""
_LEARNING_WINDOW = 7 * DAY
_CENSORED = 2 * HOUR  # the latest trips are the short ones, since the long ones are not logged yet
_ENOUGH_TRIPS = 100
_FEW_WAITING = 20  # riders at a time
_DEFAULT_LATENESS = 45 * 60

_LATENESS = """
SELECT epoch(dropoff_tick - (time_bucket(step(), tick) + step()))::BIGINT, sum(dropoffs)
FROM stored.dropoff_rollup WHERE tick >= {start} AND tick < {stop} GROUP BY 1
"""
# Rounding both times to the tick leaves the total of the waits about right.
_WAITS = """
SELECT sum(trips * epoch(tick - request_tick)) / sum(trips),
    sum(trips * epoch(tick - request_tick)) / nullif(epoch(max(last_at) - min(first_at)), 0)
FROM stored.pickup_rollup WHERE fault IS NULL AND tick >= {start} AND tick < {stop}
"""


def watermarks(session: Session) -> dict[str, int]:
    """For each service, the start of the first slot that is held back. Most services have none."""
    step = int(session.layout.step.total_seconds())
    return {service: floor(latest - wait, step) for service, (latest, wait) in _allowed_lateness(session).items()}


def watermark_notes(session: Session) -> list[str]:
    """A line for each service whose latest slots are held back."""
    step = int(session.layout.step.total_seconds())
    return [
        f"{service}: slots from {from_seconds(floor(latest - wait, step)):%Y-%m-%d %H:%M} are still filling, and each "
        f"is held back until {format_duration(timedelta(seconds=wait))} after its end"
        for service, (latest, wait) in _allowed_lateness(session).items()
    ]


def _allowed_lateness(session: Session) -> dict[str, tuple[int, int]]:
    """Each service's latest pickup, which is its clock, and the seconds to wait after a slot ends."""
    settle, waits = session.layout.settle, {}
    counts_requests = session.layout.demand == "requests"
    sources = [source for source in session.manifest.sources if gives_coverage(source)]
    for service in sorted({str(source.service) for source in sources}):
        own = [source for source in sources if source.service == service]
        last = max(own, key=lambda source: covering_runs(source)[-1].stop)
        latest = covering_runs(last)[-1].stop
        wait = _lateness_of_requests(session, own, latest) if counts_requests else 0
        if settle and settle != "auto":
            wait += int(parse_duration(settle).total_seconds())
        elif settle and last.kind == "trips":
            wait += _learnt_lateness(session, own, latest)
        waits[service] = latest, wait
    return {service: wait for service, wait in waits.items() if wait[1]}


def _lateness_of_requests(session: Session, sources: list[Source], latest: int) -> int:
    """Riders who are still waiting when the data ends are not in it yet. Twice the mean wait sees most picked up."""
    start = latest - _LEARNING_WINDOW
    with session.narrowed([source for source in sources if source.runs[-1].stop > start]):
        query = _WAITS.format(start=literal(from_seconds(start)), stop=literal(from_seconds(latest)))
        [(mean_wait, waiting)] = session.rows(query)
    if (waiting or 0) < _FEW_WAITING or mean_wait <= _MISSING_SHARE * session.layout.step.total_seconds():
        return 0
    return 60 * math.ceil(2 * float(mean_wait) / 60)


def _learnt_lateness(session: Session, sources: list[Source], latest: int) -> int:
    start, stop = latest - _LEARNING_WINDOW, latest - _CENSORED
    with session.narrowed([source for source in sources if source.kind == "trips" and source.runs[-1].stop > start]):
        trips = session.rows(_LATENESS.format(start=literal(from_seconds(start)), stop=literal(from_seconds(stop))))
    total = sum(count for _, count in trips)
    if total < _ENOUGH_TRIPS:
        return _DEFAULT_LATENESS

    def riding(wait: int) -> float:
        return float((sum(count for lateness, count in trips if lateness >= wait) + 0.5) / total)

    tick, wait = int(session.layout.tick.total_seconds()), 0
    if riding(0) <= _MISSING_SHARE:
        return 0
    while riding(wait + tick) > _MISSING_SHARE:
        wait += tick
    # The rollups know drop-offs only to the tick. Within one, the share still riding falls about exponentially.
    part = math.log(riding(wait) / _MISSING_SHARE) / math.log(riding(wait) / riding(wait + tick))
    return 60 * math.ceil((wait + part * tick) / 60)
