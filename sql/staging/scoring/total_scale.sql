-- staging.total_scale(forecast, dispersion): an aggregate: the standard deviation of a sum of independent forecasts.
-- It is at least one pickup, or a miss after a forecast of zero would count as endlessly many deviations.
CREATE OR REPLACE MACRO staging.total_scale(forecast, dispersion) AS
sqrt(greatest(sum(forecast + coalesce(dispersion, 0) * forecast * forecast), 1));
