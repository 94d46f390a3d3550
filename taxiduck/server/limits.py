"""The most that the server takes. docs/guides/server.md states them, and a test keeps the two alike."""

MOST_BYTES = 16_000_000
BODY_SECONDS = 30
MOST_TAXIS = MOST_REQUESTS = 50_000
MOST_TRIPS = 10_000
LONGEST_TEXT = 200
POSTS_PER_SECOND, READS_PER_SECOND = 100, 1000
"""For each route that takes a body, and for all others together. Two seconds' worth may come at once."""
MOST_WAITING = 32
"""Calls to one slow route that have not been answered yet."""
