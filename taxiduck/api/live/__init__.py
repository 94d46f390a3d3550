"""A workspace that is kept open for a running fleet. The HTTP server is a skin over it."""
