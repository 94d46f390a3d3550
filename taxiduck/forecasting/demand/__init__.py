"""Forecasts of pickups: by saved models, by baselines in SQL, and from outside."""
