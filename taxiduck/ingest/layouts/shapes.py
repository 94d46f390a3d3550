"""GeoJSON and shapefiles: the outlines of TLC's zones or of given areas."""

import logging
from pathlib import Path

from taxiduck.areas import AreaScheme
from taxiduck.ingest.reading import Reading
from taxiduck.tables.geojson import is_shape_file
from taxiduck.workspace import Source, Transaction

log = logging.getLogger(__name__)

KIND = "area shapes"


def recognise(path: Path, scheme: AreaScheme, encoding: str | None) -> Reading | None:
    if not is_shape_file(path):
        return None

    def store(transaction: Transaction, source: Source) -> None:
        from taxiduck.areas.stored_shapes import read_shapes, store_shapes

        mapped = [column for column, field in source.options.get("map", {}).items() if field == "area"]
        shapes = read_shapes(path, mapped[0] if mapped else None, encoding, transaction.manifest.layout.ids_as_written)
        source.rows_kept = len(shapes.features.records)
        source.rows_read = source.rows_kept + shapes.features.skipped
        if scheme.is_drawn:
            log.info("%s is not used while the areas are %s.", source.path, scheme.spec)
            return
        scheme.check_shapes(Path(source.path), shapes.ids, are_stated_ids=bool(shapes.are_tlc_zones or mapped))
        if not mapped and not shapes.are_tlc_zones:
            ids = shapes.id_attribute or "their places in the file"
            log.info("%s: the areas' ids are %s. To choose, use --map ATTRIBUTE=area.", source.path, ids)
        store_shapes(transaction, source.key, source.id, shapes)

    return Reading(KIND, store, is_tlc_zones=scheme.has_tlc_ids and _names_zones(path, encoding))


def _names_zones(path: Path, encoding: str | None) -> bool:
    from taxiduck.areas.shape_files import read_features
    from taxiduck.areas.shape_ids import zone_attribute

    return zone_attribute(read_features(path, encoding)) is not None
