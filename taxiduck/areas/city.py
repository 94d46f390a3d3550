"""Where a file's points are, and whether that can be the workspace's city."""

import math
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from taxiduck.areas.scheme import Place
from taxiduck.errors import TaxiduckError

CITY_KM = 100
_KM_PER_DEGREE = 111.2
_MAP_OF_TRIPS = "--map COLUMN=pickup_lat --map COLUMN=pickup_lon, and likewise for drop-offs"


class Point(NamedTuple):
    lat: float
    lon: float

    def __str__(self) -> str:
        return f"latitude {self.lat:.2f}, longitude {self.lon:.2f}"


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, point: Point) -> "Box":
        return cls(point.lon, point.lat, point.lon, point.lat).widened()

    def widened(self) -> "Box":
        """With all that could still be the same city."""
        up = CITY_KM / _KM_PER_DEGREE
        across = up / max(math.cos(math.radians(self.middle.lat)), 0.1)
        return Box(self.west - across, self.south - up, self.east + across, self.north + up)

    @property
    def middle(self) -> Point:
        return Point((self.south + self.north) / 2, (self.west + self.east) / 2)

    def holds(self, point: Point) -> bool:
        return self.south <= point.lat <= self.north and self.west <= point.lon <= self.east

    def holds_sql(self, place: Place) -> str:
        """False for NaN and infinities too."""
        lat = f"{place.lat} BETWEEN {max(self.south, -90):.6f} AND {min(self.north, 90):.6f}"
        return f"({lat} AND {place.lon} BETWEEN {max(self.west, -180):.6f} AND {min(self.east, 180):.6f})"


def check_position(middle: Point, city: Box | None, timezone: str, cure: str = _MAP_OF_TRIPS) -> None:
    """Refuse a file whose median point is not in the city or, with no city yet, cannot be in one.

    `cure` is the --map for swapped columns.
    """
    swapped = Point(middle.lon, middle.lat)
    if city and city.holds(middle):
        return
    if city.holds(swapped) if city else _fits_better(swapped, middle, timezone):
        by_clock = not city and _is_land(middle)
        alternative = f" If they are right, then the workspace's time zone, {timezone}, is wrong." if by_clock else ""
        raise TaxiduckError(
            f"its latitudes and longitudes seem to be swapped: most points are near {middle}. Name the right columns "
            f"with {cure}.{alternative}"
        )
    if not _is_land(middle):
        raise TaxiduckError(f"its coordinates are not a city's in degrees: most points are near {middle}.")
    if city:
        raise TaxiduckError(
            f"most of its points are near {middle}, over {CITY_KM} km from this workspace's areas, which are near "
            f"{city.middle}. Give each city a workspace of its own."
        )


def _is_land(point: Point) -> bool:
    """Within the latitudes that have towns."""
    return -60 <= point.lat <= 80 and abs(point.lon) <= 180


def _fits_better(swapped: Point, point: Point, timezone: str) -> bool:
    if not _is_land(swapped) or not _is_land(point):
        return _is_land(swapped)
    if "/" not in timezone or timezone.startswith("Etc/"):  # such as UTC, which is used anywhere
        return False
    offset = ZoneInfo(timezone).utcoffset(datetime(2020, 1, 1))
    meridian = offset.total_seconds() / 240 if offset else 0
    as_written, turned = (abs((lon - meridian + 180) % 360 - 180) for lon in (point.lon, swapped.lon))
    return as_written > 30 and turned < 20
