"""A manifest can be valid JSON and still be damaged. No command may act on one whose values have the wrong types."""

from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.manifest import MANIFEST_FILE, Manifest


def checked(root: Path, manifest: Manifest) -> Manifest:
    if wrong := _wrong_part(manifest):
        raise TaxiduckError(
            f"{root / MANIFEST_FILE} is damaged (a wrong value in {wrong}). Restore it from a backup, or ingest your "
            "files into a new workspace."
        )
    return manifest


def _wrong_part(manifest: Manifest) -> str | None:
    records: list[Any] = [manifest, manifest.layout, *manifest.sources, *manifest.models.values()]
    for record in records:
        for name, type_ in _field_types(record.__class__).items():
            if not isinstance(getattr(record, name), type_):
                return name
    paths = [*manifest.tables.values(), *(model.files for model in manifest.models.values())]
    sound = {
        "files": all(_holds(group, str) and "\0" not in "".join(group.values()) for group in paths),
        "digests": all(model.digests.keys() == model.files.keys() for model in manifest.models.values()),
        "counters": _holds(manifest.counters, int),
        "retired": _holds(manifest.retired, int | float),
        "step": min(manifest.layout.step, manifest.layout.tick).total_seconds() > 0,
        "services": all(isinstance(service, str) for service in manifest.layout.services),
        "sources": all("\0" not in source.path for source in manifest.sources),
    }
    return next((name for name in sound if not sound[name]), None)


def _holds(mapping: object, type_: Any) -> bool:
    return isinstance(mapping, dict) and all(isinstance(value, type_) for value in mapping.values())


@cache
def _field_types(record_type: type) -> dict[str, Any]:
    """The outermost type of each field, as `isinstance` takes it."""
    return {name: _outermost(hint) for name, hint in get_type_hints(record_type).items()}


def _outermost(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        return tuple(map(_outermost, get_args(hint)))
    return (int, float) if hint is float else get_origin(hint) or hint
