"""Replays of real days: service, driving and money, in `tuning` the defaults, and in `speed` how long they take."""
