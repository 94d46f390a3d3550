"""Build a workspace again from the same sources. Each stored table declares what that does to it."""

import logging
from dataclasses import replace
from datetime import timedelta

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.configuration import POLYGONS_KEY, make_layout, store_layout
from taxiduck.ingest.feeds.coverage import bundles_of, find_runs, roll_up_bundle
from taxiduck.ingest.layouts import shapes
from taxiduck.ingest.overlaps import resolve_overlaps
from taxiduck.ingest.publish import publish
from taxiduck.ingest.rollup import roll_up_counts, roll_up_trips
from taxiduck.ingest.rollup.area_assignment import TRIP_ENDS
from taxiduck.ingest.sources import read_source
from taxiduck.progress import progress_bar
from taxiduck.workspace import Layout, Source, Store, Transaction, identifier
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.retention import drop_damaged_results
from taxiduck.workspace.settings import Settings, check_step, check_timezone, write_settings
from taxiduck.workspace.stored_tables import stored_table

log = logging.getLogger(__name__)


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
        rebuild(transaction, settings)
        transaction.commit()
        write_settings(store.root, transaction.manifest.layout)
    log.info("Rebuilt %s. Sources read again: %d.", store.root, len(transaction.manifest.sources))


def rebuild(transaction: Transaction, settings: Settings) -> None:
    manifest = transaction.manifest
    sources, old, layout = manifest.sources, manifest.layout, make_layout(settings)
    gone = [source for source in sources if source.is_bundle or source.file_state() != "ok"]
    damaged = transaction.damaged_parts(lambda table: table.on_rebuild == "reread")
    damage = {key: problem for (_, key), problem in damaged.items()}
    if lost := [source for source in gone if source.key in damage or not _survives(source, old, layout)]:
        troubles = dict.fromkeys(_why_lost(source, damage.get(source.key)) for source in lost)
        raise TaxiduckError("\n  ".join(["A rebuild reads every source again. Restore or remove these:", *troubles]))
    for table, key in damaged:
        transaction.drop(table, key)
    drop_damaged_results(transaction)
    polygons_before, kept = _polygons_fingerprint(transaction), {source.key for source in gone}
    if layout.areas == old.areas and POLYGONS_KEY not in damage:
        kept.add(POLYGONS_KEY)
    results = []
    for table, parts in list(manifest.tables.items()):
        fate = stored_table(table).on_rebuild
        for key in list(parts):
            if fate == "clear":
                results.append((table, key))
            elif fate == "recompute" or (fate == "reread" and key not in kept):
                transaction.drop(table, key)
    manifest.layout, manifest.sources = layout, []
    transaction.restart_session()
    store_layout(transaction)
    same_settings = (layout.areas, layout.step, layout.timezone) == (old.areas, old.step, old.timezone)
    same_polygons = POLYGONS_KEY in damage or _polygons_fingerprint(transaction) == polygons_before
    results_are_void = not (same_settings and same_polygons)
    for table, key in results if results_are_void else []:
        transaction.drop(table, key)
    with progress_bar(len(sources), "Rebuilding", unit="file") as bar:
        for source in sorted(sources, key=lambda source: source.kind != shapes.KIND):  # trips may need the shapes
            if source in gone:
                _read_copy(transaction, source)
            else:
                file = (source.id, source.path, source.size, source.modified_ns, source.digest, source.kind)
                read_source(transaction, Source(*file, options=source.options, city=source.city), manifest.sources)
            bar.update()
    order = {source.id: position for position, source in enumerate(sources)}
    manifest.sources.sort(key=lambda source: order[source.id])
    for service in {str(bundle.service) for bundle in bundles_of(manifest)}:
        find_runs(transaction, service, bundles_of(manifest, service))
    publish(transaction, {})
    if results_are_void and (results or manifest.models):
        log.warning("Results made with the old settings are cleared. Saved models are kept, but need those settings.")


def _why_lost(source: Source, damage: str | None) -> str:
    if damage and source.is_bundle:
        return f"{source.service} feed: {damage}. Restore that, or remove the feed and ingest its files again."
    if damage:
        return f"{source.trouble() or source.name} Its stored copy cannot stand in: {damage}."
    if source.is_bundle:
        return f"{source.service} feed holds only local times. Remove it, and ingest its files again afterwards."
    return source.trouble() or f"{source.name} was overwritten."


def _polygons_fingerprint(transaction: Transaction) -> object:
    query = "SELECT bit_xor(hash(area, outline)) FROM stored.area_shapes WHERE source_id IS NULL"
    return transaction.session().value(query)


def _survives(source: Source, old: Layout, new: Layout) -> bool:
    """Whether what the workspace holds of a source is enough to build it again without its file."""
    if source.kind in (shapes.KIND, "area names"):
        return new.areas == old.areas
    # A copy has its times in the old zone, and a table's copy has its areas in the old scheme.
    if not source.converted or new.timezone != old.timezone:
        return False
    return source.kind == "trips" or (source.kind in ("counts", "flows") and new.areas == old.areas)


def _read_copy(transaction: Transaction, source: Source) -> None:
    session, manifest = transaction.session(), transaction.manifest
    if source.converted:
        columns = session.sql(
            f"FROM {read_parquet([transaction.root / manifest.tables[CONVERTED][source.key]])}"
        ).columns
        is_trips = source.kind == "trips"
        source.fields = {name: identifier(name) for name in columns if not (is_trips and name in TRIP_ENDS)}
        source.superseded = []
        try:
            if source.is_bundle:
                source.runs = []
                roll_up_bundle(transaction, source)
            else:
                with session.narrowed([source]):
                    (roll_up_trips if is_trips else roll_up_counts)(transaction, source)
        except TaxiduckError as error:
            raise TaxiduckError(f"{source.name}: {error}") from None
        if source.runs:
            resolve_overlaps(session, source, manifest.sources)
    manifest.sources.append(source)
