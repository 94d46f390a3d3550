"""The destination models against the smoothed five-week average, on Manhattan's flows and on green trips."""
