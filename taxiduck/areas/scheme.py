"""What every area scheme provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from taxiduck.errors import UsageError
from taxiduck.workspace import Session

if TYPE_CHECKING:
    from shapely import Geometry


@dataclass(frozen=True)
class Place:
    """SQL for what a file says of one end of a trip. None where it has no such column."""

    id: str | None = None
    lat: str | None = None
    lon: str | None = None

    @property
    def has_point(self) -> bool:
        return bool(self.lat and self.lon)


class AreaScheme(ABC):
    usage: str
    code_type = "INTEGER"
    code_text = "code::VARCHAR"
    """SQL that turns `code` into the area's id."""
    cell_degrees = ""
    """SQL for a cell's height and width, where areas are cells."""
    is_drawn = False
    """Whether the settings draw the areas. If not, files name them by id, and their shapes can be ingested."""

    def __init__(self, argument: str) -> None:
        if argument:
            raise UsageError(f"Areas of the kind {self.usage!r} take nothing after a colon.")
        self.spec = self.usage

    @abstractmethod
    def code(self, place: Place) -> str:
        """SQL for the code of the area that the place's id names, NULL if none. Raises if it has no id."""

    def outlines(self, session: Session) -> dict[str, Geometry]:
        """Each area's polygon, in longitude and latitude. An area of unknown shape is left out."""
        import shapely

        rows = session.rows("SELECT area, outline FROM staging.shapes ORDER BY source_id, position")
        return {area: shapely.from_wkb(outline) for area, outline in rows}


class CellScheme(AreaScheme):
    """Rows and columns over the globe, counted from 90 S and 180 W. A cell's code is row * 2^32 + column."""

    code_type = "BIGINT"
    is_drawn = True
    metres: float
    """About how high a cell is."""

    @abstractmethod
    def cell_of(self, place: Place, city_lat: float) -> str:
        """SQL for the code of the cell that holds the place's point, which must be on the globe."""
