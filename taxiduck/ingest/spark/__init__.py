"""Rollups on Apache Spark, by queries derived from the SQL that DuckDB runs."""


class NotForSpark(Exception):
    """Spark cannot be trusted to give DuckDB's answer for this file. The message says why."""
