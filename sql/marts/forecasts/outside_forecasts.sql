-- outside_forecasts: Ingested forecasts that were made elsewhere. `evaluate` and `dispatch` take their models by
-- name. Where files overlap, the one ingested last counts.
-- Grain: one row for each model, area, slot and horizon.
-- Columns:
--   model: The name that the file gives.
--   issued_at: The first slot that the forecast must not know: horizon - 1 steps before its own.
--   forecast: The expected number of pickups.
--   median: The median of the forecast distribution. It repeats the forecast where the file has none.
--   p10: The distribution's 10% quantile. NULL where the file has none.
--   p90: The distribution's 90% quantile. NULL where the file has none.
--   dispersion: Of a negative binomial: its variance is forecast + dispersion * forecast^2. NULL if not given.
CREATE OR REPLACE VIEW outside_forecasts AS
SELECT
    model, slot - (horizon - 1) * step() AS issued_at, area, slot, horizon,
    forecast, coalesce(median, forecast) AS median, p10, p90, dispersion
FROM stored.outside_forecasts AS own
WHERE NOT EXISTS (
    FROM stored.outside_forecasts AS later
    WHERE later.model = own.model AND later.area = own.area AND later.slot = own.slot AND later.horizon = own.horizon
        AND later.source_id > own.source_id
);
