"""Downloading: what the publishers offer, how one file is transferred, and the folder that keeps the files."""
