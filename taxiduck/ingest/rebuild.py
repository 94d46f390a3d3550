"""Give a workspace its layout, at first or again from the same sources."""

import logging
from dataclasses import replace

from taxiduck.areas import parse_scheme
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.publish import publish, standing
from taxiduck.ingest.sources import read_source
from taxiduck.progress import progress_bar
from taxiduck.workspace import Layout, Source, Transaction
from taxiduck.workspace.settings import Settings, finest_tick
from taxiduck.workspace.times import clock_changes, from_seconds

log = logging.getLogger(__name__)

_BUILT_FROM_SOURCES = ("demand", "early_dropoffs", "month_areas", "demand_areas", "late_areas")
_REWRITTEN = ("clock_changes", "spans", "coverage", "sources")


def make_layout(settings: Settings) -> Layout:
    scheme = parse_scheme(settings.areas)
    tick = finest_tick(settings.step, clock_changes(settings.timezone))
    return Layout(
        scheme.spec, settings.step, settings.timezone, settings.services, scheme.code_type, scheme.code_text, tick
    )


def store_clock_changes(transaction: Transaction) -> None:
    changes = [
        {"start": from_seconds(start), "stop": from_seconds(stop), "repeated": repeated}
        for start, stop, repeated in clock_changes(transaction.manifest.layout.timezone)
    ]
    transaction.put("clock_changes", "all", changes)


def choose_services(transaction: Transaction, services: tuple[str, ...]) -> None:
    """Change what demand sums. The rollups are enough for that."""
    manifest = transaction.manifest
    manifest.layout = replace(manifest.layout, services=services)
    transaction.restart_session()
    publish(transaction, standing(manifest))


def rebuild(transaction: Transaction, settings: Settings) -> None:
    manifest = transaction.manifest
    sources = manifest.sources
    if troubles := [source.trouble() for source in sources if source.file_state() != "ok"]:
        raise TaxiduckError(
            "\n  ".join(["A rebuild reads every source again. Restore or remove these:", *map(str, troubles)])
        )
    layout = make_layout(settings)
    results_are_void = (layout.areas, layout.step, layout.timezone) != (
        manifest.layout.areas,
        manifest.layout.step,
        manifest.layout.timezone,
    )
    dropped_results = False
    for table, parts in list(manifest.tables.items()):
        for key in list(parts):
            is_result = not key.startswith("source-") and table not in (*_BUILT_FROM_SOURCES, *_REWRITTEN)
            if results_are_void or not is_result:
                transaction.drop(table, key)
                dropped_results |= is_result
    manifest.layout, manifest.sources = layout, []
    transaction.restart_session()
    store_clock_changes(transaction)
    with progress_bar(len(sources), "Rebuilding", unit="file") as bar:
        for old in sources:
            fresh = Source(old.id, old.path, old.size, old.modified_ns, old.digest, old.kind, options=old.options)
            read_source(transaction, fresh, manifest.sources)
            bar.update()
    publish(transaction, {})
    if results_are_void and (dropped_results or manifest.models):
        log.warning("Results made with the old settings are cleared. Saved models are kept, but need those settings.")
