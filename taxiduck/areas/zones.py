"""TLC's taxi zones."""

from taxiduck.areas.scheme import AreaScheme, Place
from taxiduck.errors import TaxiduckError

LAST_ZONE = 263  # 264 is "unknown" and 265 "outside the city"


class Zones(AreaScheme):
    usage = "zone"

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no zone ids, and this workspace's areas are TLC's zones.")
        number = f"try_cast({place.id} AS INTEGER)"
        return f"CASE WHEN {number} BETWEEN 1 AND {LAST_ZONE} THEN {number} END"
