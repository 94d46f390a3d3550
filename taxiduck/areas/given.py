"""A table's own ids, as they are."""

from taxiduck.areas.scheme import AreaScheme, Place
from taxiduck.errors import TaxiduckError


class Given(AreaScheme):
    usage = "given"
    code_type = "VARCHAR"

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no area ids, and this workspace takes its areas as given.")
        return f"nullif(trim(({place.id})::VARCHAR), '')"
