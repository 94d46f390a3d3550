"""A table's own ids, as they are."""

from taxiduck.areas.scheme import AreaScheme, Place
from taxiduck.errors import TaxiduckError


class Given(AreaScheme):
    usage = "given"
    summary = "A table's own ids, as they are"
    code_type = "VARCHAR"
    takes_any_id = True

    def code(self, place: Place) -> str:
        if place.id is None:
            raise TaxiduckError("it has no area ids, and this workspace takes its areas as given.")
        return f"nullif(trim(({place.id})::VARCHAR), '')"
