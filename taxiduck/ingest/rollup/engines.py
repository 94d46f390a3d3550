"""What runs the rollups of trip files."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from taxiduck.errors import UsageError
from taxiduck.workspace import Session, Source

if TYPE_CHECKING:
    import pyarrow as pa

    from taxiduck.ingest.spark.cluster import Cluster

log = logging.getLogger(__name__)

ENGINES = ("duckdb", "spark")
_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def use_engine(engine: str, address: str | None) -> Iterator[None]:
    """Trip files that are read inside the block are rolled up by this engine."""
    if engine not in ENGINES:
        raise UsageError(f"The engine is {' or '.join(ENGINES)}, not {engine!r}.")
    if engine == "duckdb":
        if address:
            raise UsageError("--spark has no effect without --engine spark. Give both, or neither.")
        yield
        return
    from taxiduck.ingest.spark.address import parse_address
    from taxiduck.ingest.spark.cluster import Cluster

    with closing(Cluster(parse_address(address))) as cluster:
        token = _cluster.set(cluster)
        try:
            yield
        finally:
            _cluster.reset(token)


def external_rollups(session: Session, source: Source, views: list[str]) -> dict[str, pa.Table]:
    """The rows of these views of one source, if Spark is chosen and can make them. Otherwise DuckDB must."""
    if not (cluster := _cluster.get()):
        return {}
    from taxiduck.ingest.spark import NotForSpark
    from taxiduck.ingest.spark.rollups import spark_rollups

    try:
        return spark_rollups(cluster, session, source, views)
    except NotForSpark as reason:
        log.warning("%s is rolled up by DuckDB, not Spark: %s.", Path(source.path).name, reason)
        return {}
