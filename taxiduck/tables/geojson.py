"""Tell files of shapes from tables. Both may be JSON, and both may be zipped."""

import re
import zipfile
from pathlib import Path

_OPENING_BYTES = 1 << 14
_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*"|[{}\[\]]')


def is_shape_file(path: Path) -> bool:
    if path.is_dir():
        return False
    if path.suffix.lower() in (".geojson", ".shp"):
        return True
    with path.open("rb") as file:
        opening = file.read(_OPENING_BYTES)
    if not opening.startswith(b"PK"):
        return _is_geojson(opening.replace(b"\0", b""))
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith((".shp", ".geojson")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _is_geojson(opening: bytes) -> bool:
    """The document itself must be the features. A trip may hold some too, as its route."""
    if not re.match(rb"[^\w\[]{0,200}?\{", opening) or b'"Feature' not in opening:
        return False
    depth, member = 0, b""
    for token in _TOKEN.findall(opening):
        depth += (token in b"{[") - (token in b"}]")
        if token in (b'"FeatureCollection"', b'"Feature"') and (depth == 1 or member == b'"features"'):
            return True
        member = token if depth == 1 else member
    return False
