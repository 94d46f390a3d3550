"""What every area scheme provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from taxiduck.errors import UsageError


@dataclass(frozen=True)
class Place:
    """SQL for what a file says of one end of a trip. None where it has no such column."""

    id: str | None = None
    lat: str | None = None
    lon: str | None = None


class AreaScheme(ABC):
    usage: str
    code_type = "INTEGER"
    code_text = "code::VARCHAR"
    """SQL that turns `code` into the area's id."""

    def __init__(self, argument: str) -> None:
        if argument:
            raise UsageError(f"Areas of the kind {self.usage!r} take nothing after a colon.")
        self.spec = self.usage

    @abstractmethod
    def code(self, place: Place) -> str:
        """SQL for the place's area code, NULL if it is in no area. Raises if the file cannot tell."""
