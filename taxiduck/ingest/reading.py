"""What a layout makes of a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from taxiduck.areas import AreaScheme
from taxiduck.tables.table import Table
from taxiduck.workspace import Source, Transaction


@dataclass
class Reading:
    kind: str
    store: Callable[[Transaction, Source], None]
    """Writes the source's stored parts, under its key, and fills in its counts."""
    fields: dict[str, str | None] = field(default_factory=dict)
    """SQL over the table for the columns of the kind's raw table in sql/stored. Empty for other kinds."""
    service: str | None = None
    is_tlc_zones: bool = False
    """Whether the default settings are known to suit the file."""


Recogniser = Callable[[Table, AreaScheme], Reading | None]
FileRecogniser = Callable[[Path, AreaScheme], Reading | None]
"""For files that are not tables, such as shapes."""


def service_in_name(table: Table) -> str:
    match = re.search(r"(?<![a-z])(yellow|green|fhvhv|fhv)(?![a-z])", table.path.name.lower())
    return match[1] if match else "taxi"
