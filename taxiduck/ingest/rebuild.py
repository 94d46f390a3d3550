"""Build a workspace again from the same sources. Each stored table declares what that does to it."""

import logging
import shlex
from dataclasses import replace
from datetime import timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.configuration import POLYGONS_KEY, make_layout, store_layout
from taxiduck.ingest.convert import copy_key, scan_of, stored_copy
from taxiduck.ingest.feeds.coverage import bundles_of, find_runs, roll_up_bundle
from taxiduck.ingest.feeds.inbox_files import put_back_refused
from taxiduck.ingest.feeds.inbox_ingest import ingest_inbox_if_intact
from taxiduck.ingest.layouts import events, shapes
from taxiduck.ingest.layouts.weather.forecasts import store_slots
from taxiduck.ingest.overlaps import resolve_overlaps
from taxiduck.ingest.publish import publish
from taxiduck.ingest.removal import VERSIONS_WITHOUT_COPY
from taxiduck.ingest.rollup import roll_up_counts, roll_up_trips
from taxiduck.ingest.rollup.area_assignment import TRIP_ENDS
from taxiduck.ingest.sources import drop_replaced_versions, read_source
from taxiduck.progress import progress_bar
from taxiduck.workspace import Layout, Source, Store, Transaction, identifier
from taxiduck.workspace.job import GENERATION
from taxiduck.workspace.manifest import WEATHER_FORECASTS
from taxiduck.workspace.retention import drop_damaged_results
from taxiduck.workspace.settings import Settings, check_step, check_timezone, write_settings
from taxiduck.workspace.stored_tables import stored_table

log = logging.getLogger(__name__)

_MEMORIES = {events.KIND: "events", WEATHER_FORECASTS: "weather_issues"}


def rebuild_workspace(
    store: Store, areas: str | None = None, step: str | timedelta | None = None, timezone: str | None = None
) -> None:
    """A setting that is not given comes from taxiduck.toml."""
    settings = store.settings()
    settings = replace(
        settings,
        areas=settings.areas if areas is None else areas,
        step=settings.step if step is None else check_step(step),
        timezone=settings.timezone if timezone is None else check_timezone(timezone),
    )
    with store.write() as transaction:
        ingest_inbox_if_intact(transaction)  # so that settings which would strand those trips are refused
        rebuild(transaction, settings)
        transaction.commit()
        write_settings(store.root, transaction.manifest.layout)
        put_back_refused(store.root)
        ingest_inbox_if_intact(transaction)
    log.info("Rebuilt %s. Sources read again: %d.", store.root, len(transaction.manifest.sources))


def rebuild(transaction: Transaction, settings: Settings) -> None:
    manifest = transaction.manifest
    sources, old, layout = manifest.sources, manifest.layout, make_layout(settings)
    layout = replace(layout, ids_as_written=old.ids_as_written and layout.areas == old.areas)
    damaged = transaction.damaged_parts(lambda table: table.on_rebuild == "reread")
    damage = {key: problem for (_, key), problem in damaged.items()}
    copied = [source for source in sources if stored_copy(transaction, source) and copy_key(source) not in damage]
    uncopied = [source for source in sources if source not in copied]
    gone = [source for source in uncopied if source.is_fileless or source.file_state() != "ok"]
    if lost := [source for source in gone if source.key in damage or not _survives(source, old, layout)]:
        problems = dict.fromkeys(_why_lost(source, lost, damage) for source in lost)
        raise TaxiduckError("\n  ".join(["A rebuild reads every source again. Restore or remove these:", *problems]))
    for table, key in damaged:
        transaction.drop(table, key)
    drop_damaged_results(transaction)
    polygons_before = _polygons_fingerprint(transaction)
    kept = {*(source.key for source in gone), *map(copy_key, copied)}
    if layout.areas == old.areas and POLYGONS_KEY not in damage:
        kept.add(POLYGONS_KEY)
    # What earlier versions of a file said, and when, is in no file any more.
    remembered = {(_MEMORIES.get(source.kind), source.key) for source in sources if "issued_at" in source.options}
    results = []
    for table, parts in list(manifest.tables.items()):
        fate = stored_table(table).on_rebuild
        for key in list(parts):
            if fate == "clear":
                results.append((table, key))
            elif fate == "recompute" or (fate == "reread" and key not in kept and (table, key) not in remembered):
                transaction.drop(table, key)
    manifest.layout, manifest.sources = layout, []
    transaction.restart_session()
    store_layout(transaction)
    same_settings = (layout.areas, layout.step, layout.timezone) == (old.areas, old.step, old.timezone)
    same_polygons = POLYGONS_KEY in damage or _polygons_fingerprint(transaction) == polygons_before
    results_are_void = not (same_settings and same_polygons)
    if results_are_void:
        transaction.next_number(GENERATION)  # so that no running job can commit results of the old settings
        for table, key in results:
            transaction.drop(table, key)
    with progress_bar(len(sources), "Rebuilding", unit="file") as bar:
        # Trips may need the shapes, and it is for trips to place the city.
        for source in sorted(sources, key=lambda source: (source.kind != shapes.KIND, source.kind == events.KIND)):
            if source in gone:
                _roll_up_stored_rows(transaction, source)
            else:
                read_source(transaction, _unread(source), manifest.sources, is_held=True)
            bar.update()
    order = {source.id: position for position, source in enumerate(sources)}
    manifest.sources.sort(key=lambda source: order[source.id])
    for service in {str(bundle.service) for bundle in bundles_of(manifest)}:
        find_runs(transaction, service, bundles_of(manifest, service))
    drop_replaced_versions(transaction)
    publish(transaction, {})
    if results_are_void and (results or manifest.models):
        log.warning("Results made with the old settings are cleared. Saved models are kept, but need those settings.")


def _unread(source: Source) -> Source:
    """Its file and what the user said of it. It keeps its city, so that cells do not move."""
    file = (source.id, source.path, source.size, source.modified_ns, source.digest)
    return Source(*file, kind="", options=source.options, overwritten=source.overwritten, city=source.city)


def _why_lost(source: Source, lost: list[Source], damage_by_key: dict[str, str]) -> str:
    damage = damage_by_key.get(source.key) or damage_by_key.get(copy_key(source))
    if damage and source.is_bundle:
        return f"{source.service} feed: {damage}. Restore that, or remove the feed and ingest its files again."
    if damage and source.is_fileless:
        return f"{source.name}: {damage}. Restore that, or remove the source and ingest it again."
    if damage:
        return f"{source.trouble() or source.name + ':'} Its stored copy cannot stand in: {damage}."
    if source.is_bundle:
        return f"{source.service} feed holds only local times. Remove it, and ingest its files again afterwards."
    if not source.overwritten:
        return str(source.trouble())
    versions = [other for other in lost if other.overwritten and other.path == source.path]
    days = sorted(moment[:10] for other in versions for moment in (other.first_at, other.last_at) if moment)
    period = f" from {days[0]} to {days[-1]}" if days else ""
    return (
        f"{source.path} was overwritten, and its earlier versions were ingested without --copy. Either ingest a "
        f"backup of each with `taxiduck ingest --copy BACKUP`, or give up their rows{period} with "
        f"`taxiduck remove {shlex.quote(source.path + VERSIONS_WITHOUT_COPY)}`. From now on, ingest it with --copy."
    )


def _polygons_fingerprint(transaction: Transaction) -> object:
    query = "SELECT bit_xor(hash(area, outline)) FROM stored.area_shapes WHERE source_id IS NULL"
    return transaction.session().value(query)


def _survives(source: Source, old: Layout, new: Layout) -> bool:
    """Whether what the workspace holds of a source is enough to build it again without its file."""
    if source.kind == WEATHER_FORECASTS:
        return True
    if source.kind in (shapes.KIND, "area names"):
        return new.areas == old.areas
    # Converted rows have their times in the old zone, and counts have their areas in the old scheme.
    if not source.converted or new.timezone != old.timezone:
        return False
    return source.kind == "trips" or (source.kind in ("counts", "flows") and new.areas == old.areas)


def _roll_up_stored_rows(transaction: Transaction, source: Source) -> None:
    """For a source with neither its file nor a copy. Names and shapes have no rows, and their parts stay."""
    session, manifest = transaction.session(), transaction.manifest
    if source.kind == WEATHER_FORECASTS:
        store_slots(transaction, source)
    elif source.converted:
        columns = session.sql(f"FROM {scan_of(transaction, source)}").columns
        is_trips = source.kind == "trips"
        source.fields = {name: identifier(name) for name in columns if not (is_trips and name in TRIP_ENDS)}
        source.runs, source.superseded = [], []
        try:
            if source.is_bundle:
                roll_up_bundle(transaction, source)
            else:
                (roll_up_trips if is_trips else roll_up_counts)(transaction, source)
        except TaxiduckError as error:
            raise TaxiduckError(f"{source.name}: {error}") from None
        if source.key in transaction.keys("left_out"):  # such as the GPS points that made no trip
            with session.narrowed([source]):
                source.rows_read += session.value("SELECT sum(row_count) FROM stored.left_out")
        if source.runs:
            resolve_overlaps(session, source, manifest.sources)
    manifest.sources.append(source)
