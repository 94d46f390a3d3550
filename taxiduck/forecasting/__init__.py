"""From demand to forecasts: features, training, saved models, backtests and forecasts to act on."""
