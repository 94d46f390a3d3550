"""A shape file's areas, written into the workspace and read back."""

import json
import logging
import unicodedata
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from taxiduck.areas.geometry import centres, neighbours
from taxiduck.areas.shape_files import Features, Record, read_features
from taxiduck.areas.shape_ids import attribute_names, choose_ids, squeezed, zone_attribute
from taxiduck.workspace import Transaction, literal
from taxiduck.workspace.quoting import read_parquet

log = logging.getLogger(__name__)

_NAMES = ("name", "zone", "areaname", "ntaname", "neighborhood", "neighbourhood", "community", "district", "label")
_BOROUGHS = ("borough", "boroname", "boro")
_TAKEN = ("source_id", "area", "name", "borough", "lat", "lon", "service_zone")


@dataclass
class Shapes:
    ids: list[str]
    geometries: np.ndarray
    records: list[Record]
    id_attribute: str | None
    are_tlc_zones: bool
    features: Features


def read_shapes(
    path: Path, id_attribute: str | None, encoding: str | None = None, ids_as_written: bool = False
) -> Shapes:
    """Features with one id are one area, which keeps the attributes that they agree on."""
    features = read_features(path, encoding)
    if features.skipped:
        log.warning("%s: left out %d of its features, which have no polygon.", path, features.skipped)
    ids, chosen = choose_ids(features, id_attribute)
    members: dict[str, list[int]] = {}
    for index, area in enumerate(ids):
        members.setdefault(area if ids_as_written else unicodedata.normalize("NFC", area), []).append(index)
    geometries, records = np.empty(len(members), dtype=object), []
    for position, (first, *others) in enumerate(members.values()):
        parts = features.geometries[[first, *others]]
        geometries[position] = shapely.union_all(parts) if others else parts[0]
        record = features.records[first]
        records.append({k: v for k, v in record.items() if all(features.records[i].get(k) == v for i in others)})
    are_tlc_zones = chosen is not None and chosen == zone_attribute(features)
    return Shapes(list(members), geometries, records, chosen, are_tlc_zones, features)


def store_shapes(transaction: Transaction, key: str, source_id: int | None, shapes: Shapes) -> None:
    session = transaction.session()
    names = attribute_names(shapes.features)
    lon, lat = centres(shapes.geometries).T
    identity = {"source_id": pa.array([source_id] * len(shapes.ids), pa.int32()), "area": shapes.ids}
    spelling = {squeezed(name): name for name in names}
    name = next((spelling[n] for n in _NAMES if n in spelling), None)
    borough = next((spelling[n] for n in _BOROUGHS if n in spelling), None)
    if name and len({str(record.get(name)) for record in shapes.records}) * 2 < len(shapes.ids):
        name = None  # it names the district that the area is in
    outlines = {
        **identity,
        "position": np.arange(len(shapes.ids)),
        "name": _as_text([record.get(name or "") for record in shapes.records]),
        "borough": _as_text([record.get(borough or "") for record in shapes.records]),
        "lat": lat,
        "lon": lon,
        "is_tlc_zone": [shapes.are_tlc_zones] * len(shapes.ids),
        "neighbours": [[shapes.ids[other] for other in others] for others in neighbours(shapes.geometries)],
        "outline": pa.array(shapely.to_wkb(shapes.geometries, byte_order=1), pa.large_binary()),
    }
    session.register("incoming_shapes", pa.table(outlines))
    transaction.put("area_shapes", key, "FROM incoming_shapes")

    attributes, taken = dict(identity), set(_TAKEN)
    shown_already = {("area", shapes.id_attribute), ("name", name), ("borough", borough)}
    for own in names:
        if (own.lower(), own) not in shown_already:
            column = own.replace("\0", "").strip() or "attribute"
            while column.lower() in taken:
                column = f"own_{column}"
            taken.add(column.lower())
            attributes[column] = _typed([record.get(own) for record in shapes.records])
    session.register("incoming_shapes", pa.table(attributes))
    path = transaction.new_file("area_attributes", key, ".parquet")
    session.execute(f"COPY (FROM incoming_shapes) TO {literal(path)} (FORMAT parquet)")
    transaction.put_file("area_attributes", key, path)


def stored_shapes(transaction: Transaction) -> tuple[list[str], np.ndarray]:
    """Ids and polygons, the latest file's first, whichever sources the session is narrowed to."""
    paths = [transaction.root / path for path in transaction.manifest.tables["area_shapes"].values()]
    query = f"SELECT area, outline FROM {read_parquet(paths)} ORDER BY source_id DESC, position"
    latest: dict[str, bytes] = {}
    for area, outline in transaction.session().rows(query):
        latest.setdefault(area, outline)
    return list(latest), shapely.from_wkb(list(latest.values()))


def _typed(values: list[Any]) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    fits = all(abs(value) < 2**53 for value in values if isinstance(value, int))
    return pa.array(values) if fits and kinds in ({int}, {float}, {int, float}, {bool}, {date}) else _as_text(values)


def _as_text(values: list[Any]) -> pa.Array:
    texts = [json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value for value in values]
    return pa.array([None if text is None else str(text).encode(errors="replace") for text in texts], pa.string())
