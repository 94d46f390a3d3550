"""Synthetic inputs, for sizes that the real data does not reach."""
