"""What a layout makes of a file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from taxiduck.areas import AreaScheme
from taxiduck.errors import TaxiduckError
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
    columns: dict[str, str] = field(default_factory=dict)
    """The column that was taken for each field, under the name that --map has for that field."""
    publisher: str | None = None
    """Whose layout it is. For any other, ingest says which column it took for what."""
    warnings: list[str] = field(default_factory=list)
    """Warnings, each in words that can follow the file's name."""


class Misreading(TaxiduckError):
    """The table is not what its columns were taken for, so another --map may be the cure."""


@contextmanager
def as_warning(reading: Reading, is_held: bool) -> Iterator[None]:
    """A source that the workspace holds may be older than a check, which must not make a rebuild impossible."""
    try:
        yield
    except Misreading as error:
        if not is_held:
            raise
        reading.warnings.append(f"{error} It is kept as it was. To read it otherwise, ingest it again.")


Recogniser = Callable[[Table, AreaScheme], Reading | None]
FileRecogniser = Callable[[Path, AreaScheme], Reading | None]
"""For files that are not tables, such as shapes."""


def service_in_name(table: Table) -> str:
    match = re.search(r"(?<![a-z])(yellow|green|fhvhv|fhv)(?![a-z])", table.path.name.lower())
    return match[1] if match else "taxi"
