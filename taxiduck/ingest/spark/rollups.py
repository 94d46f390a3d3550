"""The rollups of one file, made by Spark."""

import logging
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.spark.cluster import SAME_PATH, Cluster
from taxiduck.ingest.spark.queries import REPEATED_ROWS, Queries
from taxiduck.workspace import Session, Source

log = logging.getLogger(__name__)


def spark_rollups(cluster: Cluster, session: Session, source: Source, views: list[str]) -> dict[str, pa.Table]:
    """The session must be narrowed to the source. Raises NotForSpark."""
    translation = Queries(session, source, views)
    queries = {view: translation.of(view) for view in views}
    tables = {}
    if "repeated" in source.fields:
        tables[REPEATED_ROWS] = session.sql("SELECT row FROM stored.repeated_rows").to_arrow_table()
    rollups = {view: cluster.rows(query, tables) for view, query in queries.items()}
    seen = sum(rollups["staging.trips_by_pickup"]["row_count"].to_pylist())
    if seen != (held := pq.read_metadata(source.path).num_rows):
        raise TaxiduckError(f"it has {held:,} rows, but the file that Spark read has {seen:,}. {SAME_PATH}")
    log.info("%s is rolled up by Spark at %s.", Path(source.path).name, cluster.address)
    return rollups
