"""The accuracy of demand forecasts on real data, beside LightGBM, Chronos-2 and our own release."""
