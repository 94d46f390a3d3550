"""The demand models of Xu et al. (2018), which forecast the whole city at once."""
