"""The files that describe a real fleet: its taxis, its waiting riders and its shifts."""
