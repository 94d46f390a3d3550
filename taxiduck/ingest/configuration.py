"""Apply the settings to a workspace: when it is made, and after an edit that needs no rebuild."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from taxiduck.areas import parse_scheme
from taxiduck.areas.scheme import ShapeFile
from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.tables.messages import notes_without_options, without_options
from taxiduck.workspace import Layout, Store, Transaction
from taxiduck.workspace.settings import SETTINGS_FILE, Settings, finest_tick
from taxiduck.workspace.times import clock_changes, from_seconds

log = logging.getLogger(__name__)

POLYGONS_KEY = "polygons"
"""The part of `area_shapes` that holds the shapes which the settings name."""
_PUBLISHED_SETTINGS = ("services", "settle", "demand", "gaps", "closed")
"""Those that change only what is published from the rollups."""


def create_workspace(store: Store, settings: Settings) -> None:
    with store.create(make_layout(settings), country=settings.country or "") as transaction:
        store_layout(transaction)


def create_default_workspace(store: Store) -> None:
    create_workspace(store, Settings())
    log.info("Made a workspace in %s, with TLC's zones, 30m steps and New York time.", store.root)


def follow_settings(store: Store, strict: bool = False) -> None:
    """Apply an edit that needs no rebuild. A `strict` caller insists on the rebuild that any other edit needs."""
    settings, manifest = store.settings(), store.manifest()
    if strict and (problem := unapplied_settings(store.root, settings, manifest.layout)):
        raise TaxiduckError(problem)
    published = {name: getattr(settings, name) for name in _PUBLISHED_SETTINGS}
    if all(getattr(manifest.layout, name) == value for name, value in published.items()):
        return
    from taxiduck.ingest.publish import publish, source_spans

    with suppress(LockedError, PermissionError), store.write(wait_seconds=0) as transaction:
        manifest = transaction.manifest
        if settings.demand != manifest.layout.demand and {"backtests", "forecasts"} & manifest.tables.keys():
            log.warning(
                "`demand` now counts %s. Scores and forecasts of %s are hidden until the setting is changed back.",
                settings.demand,
                manifest.layout.demand,
            )
        manifest.layout = replace(manifest.layout, **published)
        transaction.restart_session()
        publish(transaction, source_spans(manifest))
        if absent := set(settings.services) - {source.service for source in manifest.sources}:
            log.warning("`demand` is empty until every service in %s has data: %s.", SETTINGS_FILE, ", ".join(absent))
        named = {period.service for period in (*settings.gaps, *settings.closed) if period.service}
        if unknown := sorted(named - {source.service for source in manifest.sources}):
            log.warning("%s declares periods for %s, which has no data.", SETTINGS_FILE, " and ".join(unknown))


def unapplied_settings(root: Path, settings: Settings, layout: Layout) -> str | None:
    """Why the workspace was not built with these settings, and the cure."""
    if not (changed := settings.changed_from(layout)):
        return None
    try:
        parse_scheme(settings.areas)
    except TaxiduckError as error:
        return f"{root / SETTINGS_FILE}: areas: {error}"
    return f"{root / SETTINGS_FILE} changes the {' and '.join(changed)}. Run `taxiduck rebuild` to apply that."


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
        demand=settings.demand,
        gaps=settings.gaps,
        closed=settings.closed,
    )


def store_layout(transaction: Transaction) -> None:
    """Store what follows from the settings alone: the polygons, if those are the areas, and the clock changes."""
    layout = transaction.manifest.layout
    file = parse_scheme(layout.areas).shape_file
    if file and (file.path.exists() or POLYGONS_KEY not in transaction.keys("area_shapes")):
        _store_polygons(transaction, file)
    changes = [
        {"start": from_seconds(start), "stop": from_seconds(stop), "repeated": repeated}
        for start, stop, repeated in clock_changes(layout.timezone)
    ]
    transaction.put("clock_changes", {}, changes)


def _store_polygons(transaction: Transaction, file: ShapeFile) -> None:
    from taxiduck.areas.stored_shapes import read_shapes, store_shapes

    try:
        with notes_without_options():
            as_written = transaction.manifest.layout.ids_as_written
            polygons = read_shapes(file.path, file.id_attribute, ids_as_written=as_written)
    except TaxiduckError as error:
        raise TaxiduckError(f"{file.path}: {without_options(str(error))}") from None
    store_shapes(transaction, POLYGONS_KEY, None, polygons)
    if not file.id_attribute and not polygons.are_tlc_zones:
        ids = polygons.id_attribute or "their places in the file, since no attribute is unique"
        log.info("The %d polygons' ids are %s. To choose, use polygons:FILE#ATTRIBUTE.", len(polygons.ids), ids)
