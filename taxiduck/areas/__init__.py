"""Ways to divide a city into areas, behind one interface."""

from taxiduck.areas.given import Given
from taxiduck.areas.scheme import AreaScheme, Place
from taxiduck.areas.zones import Zones
from taxiduck.errors import UsageError

__all__ = ["AreaScheme", "Place", "parse_scheme"]

SCHEMES: dict[str, type[AreaScheme]] = {"zone": Zones, "given": Given}


def parse_scheme(spec: str) -> AreaScheme:
    name, _, argument = spec.strip().partition(":")
    if name.lower() not in SCHEMES:
        known = ", ".join(scheme.usage for scheme in SCHEMES.values())
        raise UsageError(f"{spec!r} is not a kind of areas. Choose from: {known}.")
    return SCHEMES[name.lower()](argument)
