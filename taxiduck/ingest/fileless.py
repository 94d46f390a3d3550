"""What ingest takes besides files. Its rows are written to Parquet, which becomes the source's copy."""

from abc import ABC, abstractmethod
from typing import Any

from taxiduck.ingest.reports import Report
from taxiduck.workspace import Source, Transaction


class Fileless(ABC):
    name: str
    """In place of a path. It has the form of a URL."""

    @abstractmethod
    def add(self, transaction: Transaction, options: dict[str, Any], report: Report) -> list[Source]:
        """Returns the sources that hold its rows, or raises BadFile and leaves the workspace as it was."""

    @abstractmethod
    def is_origin_of(self, source: Source) -> bool: ...
