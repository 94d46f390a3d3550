"""Recognise a file, normalise it, roll it up, and keep demand in step with the sources."""
