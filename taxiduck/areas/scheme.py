"""What every area scheme provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from taxiduck.errors import UsageError
from taxiduck.workspace import Session

if TYPE_CHECKING:
    import numpy as np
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


class ShapeFile(NamedTuple):
    path: Path
    id_attribute: str | None


class Region(NamedTuple):
    """SQL for the place that a signal's row is about."""

    id: str
    is_prefix: str = "false"
    """True where it is larger than an area, and holds those whose ids start with its own, or that are its children."""


class Cell(NamedTuple):
    lat: float
    lon: float
    neighbours: list[str]
    parents: list[str]
    """The larger cells that hold it, from the largest down."""


class AreaScheme(ABC):
    """A new scheme needs only `usage` and `code`. The defaults suit areas that files name by id."""

    usage: str
    """How --areas names it."""
    summary = ""
    """What it is, for --help."""
    code_type = "INTEGER"
    code_text = "code::VARCHAR"
    """SQL that turns `code` into the area's id."""
    cell_degrees = ""
    """SQL for a cell's height and width, where areas are cells."""
    is_drawn = False
    """Whether the settings draw the areas. If not, files name them by id, and their shapes can be ingested."""
    bins_points = False
    """Whether a point's area is a cell that follows from it. If not, points are matched to the areas' shapes."""
    metres = math.inf
    """About how high a cell is."""
    shape_file: ShapeFile | None = None
    """The file of shapes that the settings name."""
    shapes_advice = "ingest them"
    """How to get the areas' shapes into a workspace."""
    centre: tuple[float, float] | None = None
    """The latitude and longitude of the city, if the areas are one city's."""
    id_columns: tuple[str, ...] = ()
    """What files call a column of these ids, besides the usual names such as `area`."""
    takes_any_id = False
    """Whether every id is an area."""
    has_tlc_ids = False
    """Whether ids are TLC's zone numbers, which another publisher's numbers must not pass for."""

    def __init__(self, argument: str) -> None:
        if argument:
            raise UsageError(f"Areas of the kind {self.usage!r} take nothing after a colon.")
        self.spec = self.usage

    @property
    def label(self) -> str:
        """The setting as a page shows it, with no path of the user's."""
        return self.spec

    @abstractmethod
    def code(self, place: Place) -> str:
        """SQL for the code of the area that the place's id names, NULL if none. Raises if it has no id."""

    def cell_of(self, place: Place, city_lat: float) -> str:
        """SQL for the code of the cell that holds the place's point, which must be on the globe."""
        raise NotImplementedError(f"{self.spec} does not bin points")

    def normalised_id(self, text: str) -> str:
        """SQL for an id as `areas` spells it, whether or not there is such an area."""
        return text

    def region(self, label: str, text: str) -> Region:
        """The place that a column names, from SQL for its value as a label and as text. Its id is NULL if none."""
        return Region(f"staging.area_text({self.code(Place(label))})")

    def check_shapes(self, path: Path, ids: list[str], are_stated_ids: bool) -> None:  # noqa: B027
        """Raise if these cannot be the areas' shapes. The ids are stated if TLC's attribute or --map gave them."""

    def outlines(self, session: Session) -> dict[str, Geometry]:
        """Each area's polygon, in longitude and latitude. An area of unknown shape is left out."""
        import shapely

        rows = session.rows("SELECT area, outline FROM staging.shapes ORDER BY source_id, position")
        return {area: shapely.from_wkb(outline) for area, outline in rows}


class CellScheme(AreaScheme):
    """Rows and columns over the globe, counted from 90 S and 180 W. A cell's code is row * 2^32 + column."""

    code_type = "BIGINT"
    is_drawn = True
    bins_points = True

    @abstractmethod
    def cell_of(self, place: Place, city_lat: float) -> str: ...

    def outlines(self, session: Session) -> dict[str, Geometry]:
        import shapely

        rows = session.rows("SELECT area, outline FROM area_outlines ORDER BY area")
        return {area: shapely.from_wkt(outline) for area, outline in rows}


class Tiling(AreaScheme):
    """Cells over the globe that Python finds and SQL cannot. Trips are stored with their cells, as with polygons."""

    code_type = "BIGINT"
    is_drawn = True
    bins_points = True

    @abstractmethod
    def cells_at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The code of each point's cell. The points are on the globe."""

    @abstractmethod
    def describe(self, area: str) -> Cell: ...

    @abstractmethod
    def outline(self, area: str) -> Geometry:
        """The cell's polygon, in longitude and latitude."""

    def outlines(self, session: Session) -> dict[str, Geometry]:
        return {area: self.outline(area) for (area,) in session.rows("SELECT area FROM stored.cells ORDER BY 1")}
