"""Aggregate each source once, by area and time. All the views of demand read these rollups."""

from taxiduck.ingest.rollup.rollups import TRIP_VIEWS, prepare_trips, roll_up_counts, roll_up_trips

__all__ = ["TRIP_VIEWS", "prepare_trips", "roll_up_counts", "roll_up_trips"]
