"""Failures that a user can act on. The command line prints the message alone and exits with `exit_code`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


class TaxiduckError(Exception):
    exit_code = 1
    argument: str | None = None
    """The argument that is at fault, where a caller may need to know that it is not the workspace."""


class UsageError(TaxiduckError):
    """An argument is wrong, whatever the workspace holds."""

    exit_code = 2


class LockedError(TaxiduckError):
    """Another writer holds the workspace's lock."""

    exit_code = 75


class IngestError(TaxiduckError):
    """Some files failed. The others, listed in `ingested`, are in the workspace."""

    def __init__(self, problems: list[str], ingested: pl.DataFrame | None = None) -> None:
        heading = [f"{len(problems)} files were not ingested:"] if len(problems) > 1 else []
        super().__init__("\n  ".join([*heading, *problems]))
        self.problems = problems
        self.ingested = ingested


@contextmanager
def about(argument: str) -> Iterator[None]:
    """A failure within the block is the fault of this argument."""
    try:
        yield
    except TaxiduckError as error:
        error.argument = argument
        raise
