"""Roll a feed's bundles up, and find the periods that they fill together, as if they were one file."""

from taxiduck.ingest.overlaps import settle_again
from taxiduck.ingest.periods import NEVER_STRAY, Tick, clock_resolution, edge_levels, trip_runs, trips_by_hour
from taxiduck.ingest.rates import UNBELIEVABLE, DailyRhythm
from taxiduck.ingest.rollup import prepare_trips
from taxiduck.ingest.spans import DAY, intersect, outward, union
from taxiduck.workspace import Manifest, Source, Span, Transaction

# Only bundles this near a change are looked at, so that a run costs no more as the years pass.
_CONTEXT = 28 * DAY
_AFFECTED = 3 * DAY

_ROLLUPS = {"pickup_rollup": "trips_by_pickup", "flow_rollup": "trips_by_pair", "dropoff_rollup": "trips_by_dropoff"}
_TICKS = """
SELECT source_id, epoch_us(min(first_at)) // 1000000, epoch_us(max(last_at)) // 1000000, sum(trips)
FROM stored.pickup_rollup WHERE fault IS NULL GROUP BY source_id, tick ORDER BY tick
"""


def bundles_of(manifest: Manifest, service: str | None = None) -> list[Source]:
    return [source for source in manifest.sources if source.is_bundle and service in (None, source.service)]


def roll_up_bundle(transaction: Transaction, bundle: Source) -> bool:
    """Whether any row is sound. Unlike a file, a bundle may well have none: a day can begin with a reversal."""
    session = transaction.session()
    with session.narrowed([bundle]):
        prepare_trips(transaction, bundle)
        stored = {
            table: transaction.put(table, bundle.key, f"SELECT {bundle.id} AS source_id, * FROM staging.{view}")
            for table, view in _ROLLUPS.items()
        }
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
        rows = session.rows(_TICKS)
    ticks = [Tick(*tick) for _, *tick in rows]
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
            own_ticks = [Tick(*tick) for source_id, *tick in rows if source_id == bundle.id]
            bundle.runs, bundle.by_hour = own_runs, trips_by_hour(own_ticks, own_runs)
            bundle.resolution, bundle.edge_levels = resolution, levels
    step = int(manifest.layout.step.total_seconds())
    if intersect(outward(moved, step), outward((run for file in files for run in file.runs), step)):
        settle_again(session, [source for source in manifest.sources if source.service == service])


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
    rhythm = DailyRhythm(trips_by_hour(ticks, runs), runs)
    history = outward((run for file in files if file.kind == "trips" for run in file.runs), DAY)
    for position, run in enumerate(runs):
        for tick in ticks:
            if tick.first >= run.stop:
                silence = Span(run.stop, tick.first)
                if tick.first - run.stop >= DAY or rhythm.expected(silence) >= UNBELIEVABLE:
                    break
                run = runs[position] = Span(run.start, tick.last + resolution)
    days_before = intersect(history, [Span(run.start - 2 * DAY, run.start) for run in runs])
    late = [
        Span(tick.first, tick.last + resolution)
        for tick in ticks
        if any(span.start <= tick.first < span.stop for span in days_before)
    ]
    return union([*runs, *late])
