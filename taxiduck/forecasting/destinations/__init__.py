"""Forecasts of where trips end: by saved models, and by the five-week average."""
