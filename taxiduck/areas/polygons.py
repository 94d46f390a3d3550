"""The polygons of a GeoJSON file or a shapefile. The workspace keeps its own copy of them."""

import os
from pathlib import Path

from taxiduck.areas.scheme import AreaScheme, Place, ShapeFile
from taxiduck.errors import TaxiduckError, UsageError


class Polygons(AreaScheme):
    usage = "polygons:FILE"
    summary = "The polygons of a GeoJSON file or a shapefile"
    code_type = "VARCHAR"
    is_drawn = True

    def __init__(self, argument: str) -> None:
        """FILE, or FILE#ATTRIBUTE to say which attribute is the id."""
        file, mark, attribute = argument.strip().rpartition("#")
        if not mark or "/" in attribute or attribute.lower().endswith(("json", ".shp", ".zip")):
            file, attribute = argument.strip(), ""
        if not file:
            raise UsageError("Polygons need a GeoJSON file or a shapefile, as in polygons:districts.geojson.")
        # Links are left unresolved, so that the setting reads the same after one is changed.
        path = Path(os.path.normpath(Path(file).expanduser().absolute()))
        self.shape_file = ShapeFile(path, attribute or None)
        self.spec = f"polygons:{path}" + (f"#{attribute}" if attribute else "")

    @property
    def label(self) -> str:
        return "polygons"

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no ids of polygons, which are this workspace's areas.")
        id_ = self.normalised_id(f"trim(({place.id})::VARCHAR)")
        return f"CASE WHEN {id_} IN (SELECT shape.area FROM stored.area_shapes AS shape) THEN {id_} END"

    def normalised_id(self, text: str) -> str:
        return f"staging.normalised_id({text})"
