"""Which times the data covers, so that a slot with no trips can be told from one with no data."""

from taxiduck.ingest.coverage.slots import covered, data_end

__all__ = ["covered", "data_end"]
