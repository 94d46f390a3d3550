"""Measurements, by subject. Each writes its tables to results/, from which `make docs` fills in the manual."""
