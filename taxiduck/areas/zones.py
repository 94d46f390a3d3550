"""TLC's taxi zones."""

from pathlib import Path

from taxiduck.areas.scheme import AreaScheme, Place
from taxiduck.errors import TaxiduckError

LAST_ZONE = 263  # 264 is "unknown" and 265 "outside the city"


class Zones(AreaScheme):
    usage = "zone"
    summary = "TLC's taxi zones"
    shapes_advice = "`taxiduck fetch zones`, or ingest taxi_zones.zip"
    centre = (40.7, -74.0)
    has_tlc_ids = True

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no zone ids, and this workspace's areas are TLC's zones.")
        number = f"try_cast({place.id} AS INTEGER)"
        return f"CASE WHEN {number} BETWEEN 1 AND {LAST_ZONE} THEN {number} END"

    def check_shapes(self, path: Path, ids: list[str], are_stated_ids: bool) -> None:
        if not are_stated_ids or not set(ids) <= set(map(str, range(1, LAST_ZONE + 1))):
            raise TaxiduckError(
                f"its shapes are not TLC's zones, which have a LocationID from 1 to {LAST_ZONE}. To make them the "
                f"areas, use `init` or `rebuild` with --areas polygons:{path}."
            )
