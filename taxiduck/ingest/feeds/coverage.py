"""Roll a feed's bundles up, and find the periods that they fill together, as if they were one file."""

from taxiduck.ingest.coverage.hourly_rates import GAP_TRIPS, HourlyRates
from taxiduck.ingest.coverage.periods import NEVER_STRAY, Tick, clock_resolution, edge_levels, trip_runs, trips_by_hour
from taxiduck.ingest.coverage.spans import DAY, intersect, outward, union
from taxiduck.ingest.overlaps import resolve_all_overlaps
from taxiduck.ingest.rollup.rollups import prepare_trips, store_rollups, ticks_by_source
from taxiduck.workspace import Manifest, Source, Span, Transaction

# Only bundles this near a change are looked at, so that a run costs no more as the years pass.
_CONTEXT = 28 * DAY
_AFFECTED = 3 * DAY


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
    return bool(stored["flow_rollup"])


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
    ticks = [tick for _, tick in rows]
    resolution = clock_resolution(ticks)
    runs = _feed_runs(ticks, resolution, files) if ticks else []
    levels = edge_levels(ticks, runs, trips_by_hour(ticks, runs)) if ticks else []
    moved = [run for bundle in changed for run in bundle.runs]
    for bundle in _near(bundles, changed, _AFFECTED):
        first, last = bundle.feed_days
        # A day without trips has no bundle, and goes with the one before.
        following = next((other.feed_days[0] for other in bundles if other.feed_days[0] > last), last + DAY)
        own_runs = intersect(runs, [Span(first, following)])
        if own_runs != bundle.runs or bundle in changed:
            moved += [*bundle.runs, *own_runs]
            own_ticks = [tick for source_id, tick in rows if source_id == bundle.id]
            bundle.runs, bundle.by_hour = own_runs, trips_by_hour(own_ticks, own_runs)
            bundle.resolution, bundle.edge_levels = resolution, levels
    step = int(manifest.layout.step.total_seconds())
    if intersect(outward(moved, step), outward((run for file in files for run in file.runs), step)):
        resolve_all_overlaps(session, [source for source in manifest.sources if source.service == service])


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
    """A file's runs, and two things that would be strays in a file: a day just begun, and the end of the history."""
    runs = trip_runs(ticks, resolution)
    rates = HourlyRates(trips_by_hour(ticks, runs), runs)
    history = outward((run for file in files if file.kind == "trips" for run in file.runs), DAY)
    for position, run in enumerate(runs):
        for tick in ticks:
            if tick.first >= run.stop:
                silence = Span(run.stop, tick.first)
                if tick.first - run.stop >= DAY or rates.expected(silence) >= GAP_TRIPS:
                    break
                run = runs[position] = Span(run.start, tick.last + resolution)
    days_before = intersect(history, [Span(run.start - 2 * DAY, run.start) for run in runs])
    late = [
        Span(tick.first, tick.last + resolution)
        for tick in ticks
        if any(span.start <= tick.first < span.stop for span in days_before)
    ]
    return union([*runs, *late])
