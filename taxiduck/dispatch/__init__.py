"""Replay a day's requests against a fleet, under a dispatch policy."""
