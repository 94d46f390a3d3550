"""The entropies and predictors of Zhao et al. (2016)."""
