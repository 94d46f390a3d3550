-- weather_forecasts: What the weather was expected to be, in local time and metric units. NULL means that the forecast
-- does not say. Where files have the same issue time, each figure comes from the last one ingested that has it.
-- None of it is in `weather`.
-- Grain: one row for each issue time and slot, from the slot that holds the issue time on.
-- Columns:
--   issued_at: The local time from which the forecast was known.
--   temperature_c: Mean air temperature, in °C.
--   precipitation_mm: Rain and melted snow in the slot, in mm.
--   precipitation_minutes: The minutes that precipitation_mm covers: under the slot's length at a forecast's ends.
--   wind_kmh: Mean wind speed, in km/h.
--   rain: Whether rain or drizzle is forecast.
--   snow: Whether snow or ice pellets are forecast.
--   fog: Whether fog is forecast.
--   thunder: Whether thunder is forecast.
CREATE OR REPLACE VIEW weather_forecasts AS
SELECT
    issued_at,
    slot,
    arg_max(temperature_c, source_id) AS temperature_c,
    arg_max(precipitation_mm, source_id) AS precipitation_mm,
    coalesce(arg_max(precipitation_minutes, source_id) FILTER (precipitation_minutes > 0), 0) AS precipitation_minutes,
    arg_max(COLUMNS('^(wind_kmh|rain|snow|fog|thunder)$'), source_id)
FROM stored.weather_forecasts
GROUP BY issued_at, slot;
