"""How predictable each area's demand is, and how near predictors come to that limit (Zhao et al. 2016)."""
