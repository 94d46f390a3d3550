"""Which times the data covers, so that a slot with no trips can be told from one with no data."""

from taxiduck.ingest.coverage.slots import coverage_by_service, covered, data_end

__all__ = ["coverage_by_service", "covered", "data_end"]
