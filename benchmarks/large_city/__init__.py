"""Synthetic cities with thousands of areas, as in the papers."""
