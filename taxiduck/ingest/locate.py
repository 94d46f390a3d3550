"""Give each end of a file's trips its area."""

from taxiduck.areas import Place, parse_scheme
from taxiduck.workspace import Source, Transaction


def assign_areas(transaction: Transaction, source: Source) -> None:
    """Adds the fields `origin` and `destination`, from the ids or coordinates among the source's fields."""
    session = transaction.session()
    scheme = parse_scheme(session.layout.areas)
    for field, end in (("origin", "pickup"), ("destination", "dropoff")):
        place = Place(*(source.fields.get(f"{end}_{part}") for part in ("id", "lat", "lon")))
        if end == "pickup" or place != Place():
            source.fields[field] = scheme.code(place)
    session.refresh(["raw_trips"])
