"""Advice for a real fleet: where its idle taxis should go now."""
