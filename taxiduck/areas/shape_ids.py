"""Which attribute of a shape file names its areas."""

import re

from taxiduck.areas.shape_files import Features
from taxiduck.errors import TaxiduckError

_SERIAL_NUMBERS = {"objectid", "fid", "ogcfid", "gid", "cartodbid", "featureid", "index"}
# TLC's 2015 edition gives two zones the id 56 and three the id 103. These are their true ids, smallest zone first.
_SHARED_ZONE_IDS = {"56": ["57", "56"], "103": ["103", "104", "105"]}


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def attribute_names(features: Features) -> list[str]:
    return list(dict.fromkeys(name for record in features.records for name in record))


def zone_attribute(features: Features) -> str | None:
    """The attribute with the ids, if these are TLC's zones."""
    names = {squeezed(name): name for name in attribute_names(features)}
    return names.get("locationid") if "zone" in names or "borough" in names else None


def choose_ids(features: Features, wanted: str | None) -> tuple[list[str], str | None]:
    """Each feature's area, and the attribute that says so. With no fit attribute, features are numbered."""
    names = attribute_names(features)
    chosen = zone_attribute(features)
    if wanted:
        chosen = wanted if wanted in names else next((n for n in names if squeezed(n) == squeezed(wanted)), None)
        if chosen is None:
            raise TaxiduckError(f"it has no attribute {wanted!r}. Its attributes are: {', '.join(names)[:300]}.")
    chosen = chosen or min((name for name in names if _can_be_id(features, name)), key=_rank, default=None)
    if chosen is None:
        return [str(number) for number in features.numbers], None
    ids = [_as_id(record.get(chosen)) for record in features.records]
    if "" in ids:
        raise TaxiduckError(f"its shape number {features.numbers[ids.index('')]} has no {chosen}, which is the id.")
    if chosen == zone_attribute(features):
        _tell_zones_apart(features, ids)
    return ids, chosen


def _as_id(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


def _can_be_id(features: Features, name: str) -> bool:
    values = [record.get(name) for record in features.records]
    ids = {_as_id(value) for value in values}
    is_measure = any(
        isinstance(value, list | dict | bool) or re.fullmatch(r"-?\d+\.\d{3,}", str(value)) for value in values
    )
    # A number is an id only if its name says so: populations differ too.
    is_number = not all(isinstance(value, str) for value in values)
    if is_measure or (is_number and (_rank(name) in (3, 4) or not all(id_.isdigit() for id_ in ids))):
        return False
    if squeezed(name) == "area" and is_number and max(map(int, ids)) > 10 * len(ids) + 1000:  # a surface
        return False
    return len(ids) == len(values) and "" not in ids


def _rank(name: str) -> int:
    plain = squeezed(name)
    if plain in _SERIAL_NUMBERS:
        return 5
    if plain in ("area", "areaid"):
        return 0
    if plain in ("id", "code", "geoid"):
        return 1
    if re.search(r"(id|code|cd|num|numbe|number|zone|district|ward|tract)\d*$", plain):
        return 2
    return 4 if "name" in plain or plain.startswith("shape") else 3


def _tell_zones_apart(features: Features, ids: list[str]) -> None:
    for shared, true_ids in _SHARED_ZONE_IDS.items():
        sharing = [index for index, id_ in enumerate(ids) if id_ == shared]
        if len(sharing) == len(true_ids) and set(true_ids) & set(ids) == {shared}:
            for index, true_id in zip(
                sorted(sharing, key=lambda i: features.geometries[i].area), true_ids, strict=True
            ):
                ids[index] = true_id
