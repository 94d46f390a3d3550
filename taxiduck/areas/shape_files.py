"""Read GeoJSON and shapefiles, plain or zipped, as valid polygons in longitude and latitude."""

import io
import json
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyproj
import shapefile
import shapely
from shapely.geometry import shape

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.tables.text import check_encoding, encoding_of, text_of, warn_of_encoding, wrong_encoding

MAX_BYTES = 500 * 2**20
MAX_FEATURES = 500_000
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError, EOFError, struct.error, zlib.error)

Record = dict[str, Any]


@dataclass
class Features:
    geometries: np.ndarray
    records: list[Record]
    numbers: list[int]
    """Each one's place in the file, from 1."""
    skipped: int
    """Features that have no polygon."""


def read_features(path: Path, encoding: str | None = None) -> Features:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given, records, projection = _read(path, encoding)
            geometries = np.array([shape(geometry) if geometry else None for geometry in given], dtype=object)
            geometries = _valid_polygons(_in_degrees(shapely.force_2d(geometries), projection))
    except OSError as error:
        raise TaxiduckError(f"it cannot be read ({error.strerror or error}).") from None
    except pyproj.exceptions.ProjError:
        raise TaxiduckError("its projection is unknown. Save it in WGS 84 longitude and latitude.") from None
    except (*_DAMAGE, RuntimeError, zipfile.BadZipFile, shapefile.ShapefileException, shapely.errors.ShapelyError) as e:
        raise TaxiduckError(f"it is not a valid GeoJSON file or shapefile ({str(e)[:200]}).") from None
    kept = np.flatnonzero(shapely.area(geometries) > 0).tolist()
    if not kept:
        raise TaxiduckError("it has no polygons. Points and lines cannot be areas.")
    return Features(geometries[kept], [records[i] for i in kept], [i + 1 for i in kept], len(records) - len(kept))


def _read(path: Path, encoding: str | None) -> tuple[list[Any], list[Record], str | None]:
    if not zipfile.is_zipfile(path):
        beside = [other for other in path.parent.iterdir() if other.stem == path.stem] if _is_shp(path.name) else []
        sizes = {file.name: file.stat().st_size for file in [path, *beside]}
        return _read_named(path.name, sizes, lambda name: (path.parent / name).read_bytes(), encoding)
    with zipfile.ZipFile(path) as archive:
        sizes = {item.filename: item.file_size for item in archive.infolist() if "__MACOSX" not in item.filename}
        layers = [name for name in sizes if _is_shp(name)] or [name for name in sizes if name.lower().endswith("json")]
        if len(layers) != 1:
            listed = f" ({', '.join(layers)[:200]}). Unzip it and name one." if layers else "."
            raise TaxiduckError(f"it holds {len(layers)} files of shapes{listed}")
        return _read_named(layers[0], sizes, archive.read, encoding)


def _is_shp(name: str) -> bool:
    return name.lower().endswith(".shp")


def _read_named(
    name: str, sizes: dict[str, int], read: Callable[[str], bytes], encoding: str | None
) -> tuple[list[Any], list[Record], str | None]:
    def part(suffix: str) -> bytes | None:
        wanted = str(PurePosixPath(name).with_suffix(suffix)).lower()
        return next((checked(other) for other in sizes if other.lower() == wanted), None)

    def checked(member: str) -> bytes:
        if sizes[member] > MAX_BYTES:
            raise TaxiduckError(
                f"{member} is {sizes[member] / 2**20:,.0f} MB, and the limit for shapes is {MAX_BYTES // 2**20} MB. "
                "Clip it to the city, or simplify it."
            )
        return read(member)

    return _read_shapefile(part, name, encoding) if _is_shp(name) else _read_geojson(checked(name), name, encoding)


def _check_count(count: int) -> None:
    if count > MAX_FEATURES:
        raise TaxiduckError(f"it has {count:,} shapes, and the limit is {MAX_FEATURES:,}. Clip it to the city.")


def _read_geojson(content: bytes, name: str, stated: str | None) -> tuple[list[Any], list[Record], str | None]:
    document = json.loads(text_of(content, name, stated))
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("FeatureCollection", "Feature"):
        raise TaxiduckError("it is not GeoJSON: it holds no FeatureCollection.")
    features = document["features"] if kind == "FeatureCollection" else [document]
    _check_count(len(features))
    records = [dict(feature.get("properties") or {}) for feature in features]
    for record, feature in zip(records, features, strict=True):
        if "id" in feature:
            record.setdefault("feature_id", feature["id"])
    projection = ((document.get("crs") or {}).get("properties") or {}).get("name")
    return [feature.get("geometry") for feature in features], records, projection


def _read_shapefile(
    part: Callable[[str], bytes | None], name: str, stated: str | None
) -> tuple[list[Any], list[Record], str | None]:
    if (table := part(".dbf")) is None:
        raise TaxiduckError("its .dbf file, which holds the ids and attributes, is not beside it.")
    _check_count(int.from_bytes(table[4:8], "little"))
    texts, code_page = _texts_in(table), stated or _code_page(part(".cpg") or b"")
    warn_of_encoding(texts, name, encoding := code_page or encoding_of(texts), is_guess=not code_page)
    try:
        reader = shapefile.Reader(dbf=io.BytesIO(table), encoding=encoding)
        rows = [None if row is None else row.as_dict() for row in reader.iterRecords(deleted_as_None=True)]
    except (UnicodeError, shapefile.ShapefileException) as error:
        raise TaxiduckError(wrong_encoding(encoding)) if "decod" in str(error) else error from None
    shapes = shapefile.Reader(shp=io.BytesIO(part(".shp") or b"")).shapes()
    if len(shapes) != len(rows):
        raise TaxiduckError(f"it has {len(shapes):,} shapes, but its .dbf file has {len(rows):,} records.")
    live = [(item, row) for item, row in zip(shapes, rows, strict=True) if row is not None]
    geometries = [item.__geo_interface__ if item.points else None for item, _ in live]
    return geometries, [row for _, row in live], text_of(part(".prj") or b"", name, stated).strip() or None


def _texts_in(table: bytes) -> bytes:
    """The fields' names and the records of a .dbf file, without the binary numbers around them."""
    records_start = int.from_bytes(table[8:10], "little")
    names = [table[start : start + 11].partition(b"\0")[0] for start in range(32, records_start - 32, 32)]
    return b"\n".join([*names, table[records_start:].replace(b"\0", b" ")])


def _code_page(cpg: bytes) -> str | None:
    """What the .cpg file states. Programs write UTF-8 there whatever the text is, so that states nothing."""
    try:
        name = check_encoding(text_of(cpg, "its .cpg file", None).strip().removeprefix("ANSI "))
    except UsageError:
        return None
    return None if name == "utf-8" else name


def _in_degrees(geometries: np.ndarray, projection: str | None) -> np.ndarray:
    points = shapely.get_coordinates(geometries)
    if not len(points):
        return geometries
    if not np.isfinite(points).all():
        raise TaxiduckError("some of its coordinates are not numbers.")
    if projection:
        crs = pyproj.CRS.from_user_input(projection)
        if crs.is_projected:  # a straight edge bends, so it needs points along it
            geometries = shapely.segmentize(geometries, np.ptp(points, axis=0).max() / 200 or 1)
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
        geometries = shapely.transform(geometries, transformer.transform, interleaved=False)
        points = shapely.get_coordinates(geometries)
    lon, lat = np.abs(points).max(axis=0)
    if lon <= 90 and (90 < lat <= 180 or (lat <= 90 and points[:, 1].max() < -60)):
        raise TaxiduckError("its coordinates seem to be latitude first. Shapes must give longitude first.")
    if not (lon <= 180 and lat <= 90):
        cause = "do not fit its projection" if projection else "are not degrees, and it names no projection"
        raise TaxiduckError(f"its coordinates {cause}. Supply the right .prj file, or save it in WGS 84.")
    return geometries


def _valid_polygons(geometries: np.ndarray) -> np.ndarray:
    """Repairs crossed rings, and leaves only the polygons of a collection."""
    broken = ~shapely.is_valid(geometries)
    geometries[broken] = shapely.make_valid(geometries[broken], method="structure", keep_collapsed=False)
    for index in np.flatnonzero(shapely.get_type_id(geometries) == shapely.GeometryType.GEOMETRYCOLLECTION):
        geometries[index] = shapely.union_all([part for part in geometries[index].geoms if part.area])
    return geometries
