"""`explain`: why a model forecasts what it does for one area and slot."""
