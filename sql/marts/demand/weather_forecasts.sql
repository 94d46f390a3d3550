-- weather_forecasts: What the weather was expected to be, in local time and metric units. NULL means that the forecast
-- does not say. None of it is in `weather`.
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
FROM stored.weather_forecasts;
