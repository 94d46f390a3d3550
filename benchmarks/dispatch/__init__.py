"""Replays of three real days: waits and empty driving, and in `speed` how long they take."""
