"""The accuracy of demand forecasts on six cases of real data, beside LightGBM and Chronos-2."""
