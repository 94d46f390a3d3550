"""Where a log of finished trips starts. Its first trips may have begun hours earlier, with a meter left running."""

from taxiduck.ingest.coverage.spans import HOUR
from taxiduck.workspace import Session, Span, literal
from taxiduck.workspace.times import from_seconds

LONG_RIDE = 2 * HOUR

# The rollup lacks some drop-offs, so it only shows when the rows need not be read.
_EARLY_DROPOFFS = "SELECT count(*) FROM stored.dropoff_rollup WHERE dropoff_tick BETWEEN {start} AND {latest}"
_FIRST_LOGGED = """
SELECT epoch_us(min(greatest(pickup_at, dropoff_at))) // 1000000 FROM stored.raw_trips
WHERE staging.is_time(pickup_at) AND pickup_at >= {start}
"""


def before_logging_began(session: Session, first_run: Span) -> list[Span]:
    """The time from the first pickup to the first drop-off, if no ride explains it. The session sees only that data."""
    start, end = from_seconds(first_run.start), first_run.start + LONG_RIDE
    latest = from_seconds(end) - session.layout.tick
    if session.value(_EARLY_DROPOFFS.format(start=literal(start), latest=literal(latest))):
        return []
    logged = session.value(_FIRST_LOGGED.format(start=literal(start)))
    return [Span(first_run.start, logged)] if logged and end < logged < first_run.stop else []
