-- staging.total_scale(forecast, dispersion): an aggregate: the standard deviation of a sum of independent forecasts.
CREATE OR REPLACE MACRO staging.total_scale(forecast, dispersion) AS
sqrt(sum(forecast + coalesce(dispersion, 0) * forecast * forecast));
