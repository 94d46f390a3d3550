"""Roll a feed's bundles up, and find the periods that they fill together, as if they were one file."""

from collections import Counter

from taxiduck.ingest.convert import scan_of
from taxiduck.ingest.coverage.advance_bookings import Requests
from taxiduck.ingest.coverage.long_rides import before_logging_began
from taxiduck.ingest.coverage.periods import (
    NEVER_STRAY,
    Tick,
    clock_resolution,
    end_of,
    recent_volume,
    trip_runs,
    trips_by_hour,
)
from taxiduck.ingest.coverage.silences import GAP_TRIPS, LONGEST_SILENCE, RESUMPTION_TRIPS
from taxiduck.ingest.coverage.spans import DAY, intersect, joined, outward, overlap, subtract, union
from taxiduck.ingest.coverage.volume import SHORTEST_SILENCE
from taxiduck.ingest.overlaps import resolve_all_overlaps
from taxiduck.ingest.rollup.rollups import prepare_trips, rides_and_unserved, store_rollups, ticks_by_source
from taxiduck.workspace import Manifest, Source, Span, Transaction

# Only bundles this near a change are looked at, so that a run costs no more as the years pass.
_CONTEXT = 28 * DAY
_AFFECTED = 3 * DAY

# By day, so that the answer does not depend on how the days are bundled.
_FILE_SPANS = """
SELECT
    epoch_us(min(pickup_at)) // 1000000, epoch_us(max(pickup_at)) // 1000000 + 1,
    epoch_us(min(pickup_at) FILTER ({unserved} IS NULL)) // 1000000,
    epoch_us(max(pickup_at) FILTER ({unserved} IS NULL)) // 1000000 + 1
FROM {rows} WHERE staging.is_time(pickup_at) AND {filtered} IS NOT true AND {broken} IS NOT true
GROUP BY feed_digest, feed_day
"""


def bundles_of(manifest: Manifest, service: str | None = None) -> list[Source]:
    return [source for source in manifest.sources if source.is_bundle and service in (None, source.service)]


def roll_up_bundle(transaction: Transaction, bundle: Source) -> bool:
    """Whether any row is valid. Unlike a file, a bundle may well have none: a day can begin with a reversal."""
    session = transaction.session()
    with session.narrowed([bundle]):
        prepare_trips(transaction, bundle)
        stored = store_rollups(transaction, bundle)
        bundle.rows_read = session.value("SELECT sum(row_count) FROM stored.pickup_rollup")
    bundle.has_dropoffs = "dropoff_at" in bundle.fields and "destination" in bundle.fields
    return bool(stored["flow_rollup"] or stored.get("unserved_rollup"))


def find_runs(transaction: Transaction, service: str, changed: list[Source]) -> None:
    """Give the service's bundles their runs, after those in `changed` have come or gone."""
    session, manifest = transaction.session(), transaction.manifest
    bundles = sorted(bundles_of(manifest, service), key=lambda bundle: bundle.feed_days)
    files = [source for source in manifest.sources if source.service == service and not source.is_bundle]
    # The latest days are always among the context, since they show that a few rows dated years ago are strays.
    latest = [bundle for bundle in bundles if bundle.runs][-1:]
    context = _near(bundles, [*changed, *latest], _CONTEXT)
    with session.narrowed(context):
        rows = ticks_by_source(session)
        has_rides = session.value("SELECT sum(trips) FROM stored.pickup_rollup WHERE fault IS NULL")
        ticks = [tick for _, tick in rows]
        resolution = clock_resolution(ticks)
        runs = _feed_runs(ticks, resolution, files) if ticks else []
        has_dropoffs = any(bundle.has_dropoffs for bundle in context)
        without_rides = before_logging_began(session, runs[0]) if runs and has_dropoffs else []
    if has_rides:
        without_rides = union([*without_rides, *_without_rides(transaction, context, files, runs, resolution)])
    moved = [run for bundle in changed for run in bundle.runs]
    for bundle in _near(bundles, changed, _AFFECTED):
        first, last = bundle.feed_days
        bundle.only_unserved = not has_rides
        # A day without trips has no bundle, and goes with the one before.
        following = next((other.feed_days[0] for other in bundles if other.feed_days[0] > last), last + DAY)
        own_runs = intersect(runs, [Span(first, following)])
        bundle.without_rides = intersect(without_rides, own_runs)
        if own_runs != bundle.runs or bundle in changed:
            moved += [*bundle.runs, *own_runs]
            own_ticks = [tick for source_id, tick in rows if source_id == bundle.id]
            bundle.runs, bundle.by_hour = own_runs, trips_by_hour(own_ticks, own_runs)
            bundle.resolution = resolution
    step = int(manifest.layout.step.total_seconds())
    if intersect(outward(moved, step), outward((run for file in files for run in file.runs), step)):
        resolve_all_overlaps(session, [source for source in manifest.sources if source.service == service])


def _without_rides(
    transaction: Transaction, bundles: list[Source], files: list[Source], runs: list[Span], resolution: int
) -> list[Span]:
    """The times in which only files of unserved requests came, and those that have only advance bookings."""
    if not any("unserved" in bundle.fields for bundle in bundles):
        return []
    session = transaction.session()
    with session.narrowed(bundles):
        rides, unserved = rides_and_unserved(session)
    requests = Requests(rides, unserved, _feed_runs(rides, resolution, files), resolution)
    spans: dict[bool, list[Span]] = {True: [], False: []}
    ridden = []
    for bundle in bundles:
        flags = {name: bundle.fields.get(name, "NULL") for name in ("unserved", "filtered", "broken")}
        query = _FILE_SPANS.format(rows=scan_of(transaction, bundle), **flags)
        for start, stop, first_ride, ride_stop in session.rows(query):
            spans[first_ride is not None].append(Span(start, stop))
            if first_ride is not None:
                ridden.append(Span(first_ride, ride_stop))
    between = subtract(runs, joined(outward(spans[True], resolution), SHORTEST_SILENCE))
    only_unserved = union(spans[False])
    # A file's advance bookings must not hide an outage that follows it.
    between_rides = subtract(runs, joined(outward(ridden, resolution), SHORTEST_SILENCE))
    return union(
        [
            *(span for span in between if overlap(span, only_unserved)),
            *(
                span
                for span in between_rides
                if runs[0].start < span.start and span.stop < runs[-1].stop and requests.are_too_few(span)
            ),
            *requests.beyond_rides(runs),
        ]
    )


def _near(bundles: list[Source], others: list[Source], reach: int) -> list[Source]:
    """Thin bundles are near everything: whether they are strays can change with any new day."""
    return [
        bundle
        for bundle in bundles
        if bundle.rows_read < NEVER_STRAY
        or any(
            other.feed_days[0] - reach <= bundle.feed_days[-1] and bundle.feed_days[0] <= other.feed_days[-1] + reach
            for other in others
        )
    ]


def _feed_runs(ticks: list[Tick], resolution: int, files: list[Source]) -> list[Span]:
    """A file's runs, and what would be strays in a file: a day just begun, a return, and the end of the history."""
    runs = trip_runs(ticks, resolution)
    history = outward((run for file in files if file.kind == "trips" for run in file.runs), DAY)
    last = runs[-1]
    volume, later = recent_volume(ticks, last, resolution), [tick for tick in ticks if tick.first >= last.stop]
    daily: Counter[int] = Counter()
    for tick in later:
        daily[tick.first // DAY] += tick.trips
    for tick in later:
        silence = Span(runs[-1].stop, tick.first)
        is_next = silence.stop - silence.start < DAY and volume.usual(silence, is_inside=False) < GAP_TRIPS
        # One or two rows are more likely from a taxi with a wrong clock than the feed's return.
        if is_next or daily[tick.first // DAY] >= RESUMPTION_TRIPS:
            runs = joined([*runs, Span(tick.first, end_of(tick, resolution))], LONGEST_SILENCE)
    days_before = intersect(history, [Span(run.start - 2 * DAY, run.start) for run in runs])
    late = [
        Span(tick.first, end_of(tick, resolution))
        for tick in ticks
        if any(span.start <= tick.first < span.stop for span in days_before)
    ]
    # A few trips far apart look like a sparse file, whose one run would reach over all the time between them.
    near_trips = joined((Span(tick.first, end_of(tick, resolution)) for tick in ticks), LONGEST_SILENCE)
    return intersect(union([*runs, *late]), near_trips)
