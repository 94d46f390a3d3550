"""Real trips replayed as a live feed, in the order of their drop-offs."""
