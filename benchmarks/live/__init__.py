"""Live advice: whether its estimates hold in replays, and how fast the server gives it."""
