"""Give a workspace its layout, at first or again from the same sources."""

import logging
from dataclasses import replace

from taxiduck.areas import Polygons, parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.bundles import bundles_of, find_runs, roll_up_bundle
from taxiduck.ingest.layouts import shapes
from taxiduck.ingest.locate import ENDS
from taxiduck.ingest.overlaps import settle
from taxiduck.ingest.publish import publish, standing
from taxiduck.ingest.rollup import roll_up_counts, roll_up_trips
from taxiduck.ingest.sources import read_source
from taxiduck.progress import progress_bar
from taxiduck.workspace import Layout, Source, Transaction, identifier
from taxiduck.workspace.bindings import CONVERTED
from taxiduck.workspace.quoting import read_parquet
from taxiduck.workspace.settings import Settings, finest_tick
from taxiduck.workspace.times import clock_changes, from_seconds

log = logging.getLogger(__name__)

_BUILT_FROM_SOURCES = ("demand", "early_dropoffs", "month_areas", "month_destinations", "demand_areas", "late_areas")
_REWRITTEN = ("clock_changes", "spans", "coverage", "sources")
_ROLLUPS = ("pickup_rollup", "dropoff_rollup", "flow_rollup", "repeated_rows")
_POLYGONS = "polygons"
"""The key of the shapes that the settings name."""


def make_layout(settings: Settings) -> Layout:
    scheme = parse_scheme(settings.areas)
    return Layout(
        scheme.spec,
        settings.step,
        settings.timezone,
        settings.services,
        code_type=scheme.code_type,
        code_text=scheme.code_text,
        tick=finest_tick(settings.step, clock_changes(settings.timezone)),
        cell_degrees=scheme.cell_degrees,
        settle=settings.settle,
    )


def store_layout(transaction: Transaction) -> None:
    """Store what follows from the settings alone: the polygons, if those are the areas, and the clock changes."""
    layout = transaction.manifest.layout
    scheme = parse_scheme(layout.areas)
    if isinstance(scheme, Polygons) and (scheme.path.exists() or _POLYGONS not in transaction.keys("area_shapes")):
        _store_polygons(transaction, scheme)
    changes = [
        {"start": from_seconds(start), "stop": from_seconds(stop), "repeated": repeated}
        for start, stop, repeated in clock_changes(layout.timezone)
    ]
    transaction.put("clock_changes", "all", changes)


def _store_polygons(transaction: Transaction, scheme: Polygons) -> None:
    from taxiduck.areas.stored_shapes import read_shapes, store_shapes

    try:
        polygons = read_shapes(scheme.path, scheme.id_attribute)
    except TaxiduckError as error:
        raise TaxiduckError(f"{scheme.path}: {error}") from None
    store_shapes(transaction, _POLYGONS, None, polygons)
    if not scheme.id_attribute and not polygons.are_tlc_zones:
        ids = polygons.id_attribute or "their places in the file, since no attribute is unique"
        log.info("The %d polygons' ids are %s. To choose, use polygons:FILE#ATTRIBUTE.", len(polygons.ids), ids)


def choose_demand(transaction: Transaction, settings: Settings) -> None:
    """Change what demand sums and what it holds back. The rollups are enough for that."""
    manifest = transaction.manifest
    manifest.layout = replace(manifest.layout, services=settings.services, settle=settings.settle)
    transaction.restart_session()
    publish(transaction, standing(manifest))


def rebuild(transaction: Transaction, settings: Settings) -> None:
    manifest = transaction.manifest
    sources, old, layout = manifest.sources, manifest.layout, make_layout(settings)
    gone = [source for source in sources if source.is_bundle or source.file_state() != "ok"]
    damaged = transaction.damaged_parts(lambda table, key: table not in _ROLLUPS and not _is_result(table, key))
    damage = {key: problem for (_, key), problem in damaged.items()}
    if lost := [source for source in gone if source.key in damage or not _survives(source, old, layout)]:
        troubles = dict.fromkeys(_why_lost(source, damage.get(source.key)) for source in lost)
        raise TaxiduckError("\n  ".join(["A rebuild reads every source again. Restore or remove these:", *troubles]))
    for table, key in damaged:
        transaction.drop(table, key)
    drop_damaged_results(transaction)
    polygons_before, kept = _polygons_fingerprint(transaction), {source.key for source in gone}
    if layout.areas == old.areas and _POLYGONS not in damage:
        kept.add(_POLYGONS)
    results = []
    for table, parts in list(manifest.tables.items()):
        for key in list(parts):
            if _is_result(table, key):
                results.append((table, key))
            elif key not in kept or table in _ROLLUPS:
                transaction.drop(table, key)
    manifest.layout, manifest.sources = layout, []
    transaction.restart_session()
    store_layout(transaction)
    same_settings = (layout.areas, layout.step, layout.timezone) == (old.areas, old.step, old.timezone)
    same_polygons = _POLYGONS in damage or _polygons_fingerprint(transaction) == polygons_before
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


def drop_damaged_results(transaction: Transaction) -> None:
    """No source can make these again. A result goes whole: a dispatch run's three tables share a key."""
    for (table, key), problem in transaction.damaged_parts(_is_result).items():
        log.warning("%s, and is dropped. Run the command that made it again.", problem)
        for other in list(transaction.manifest.tables):
            if other == table or (other.startswith("dispatch_") and table.startswith("dispatch_")):
                transaction.drop(other, key)


def _is_result(table: str, key: str) -> bool:
    return not (key.startswith("source-") or table in (*_BUILT_FROM_SOURCES, *_REWRITTEN) or _is_shapes(table))


def _why_lost(source: Source, damage: str | None) -> str:
    if damage and source.is_bundle:
        return f"{source.service} feed: {damage}. Restore that, or remove the feed and ingest its files again."
    if damage:
        return f"{source.trouble() or source.name} Its stored copy cannot stand in: {damage}."
    if source.is_bundle:
        return f"{source.service} feed holds only local times. Remove it, and ingest its files again afterwards."
    return source.trouble() or f"{source.name} was overwritten."


def _is_shapes(table: str) -> bool:
    return table in ("area_shapes", "area_attributes")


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
        source.fields = {name: identifier(name) for name in columns if not (is_trips and name in ENDS)}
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
            settle(session, source, manifest.sources)
    manifest.sources.append(source)
