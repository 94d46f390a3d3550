"""What runs the rollups of trip files."""

from collections.abc import Iterator
from contextlib import contextmanager

ENGINES = ("duckdb", "spark")


@contextmanager
def rolled_up_by(engine: str, address: str | None) -> Iterator[None]:
    """Trip files that are read inside the block are rolled up by this engine."""
    yield
