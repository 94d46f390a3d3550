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
        return f"nullif({self.normalised_id(f'trim(({place.id})::VARCHAR)')}, '')"

    def normalised_id(self, text: str) -> str:
        """An accent can be one code point with its letter, or two, and looks the same."""
        return f"staging.normalised_id({text})"
