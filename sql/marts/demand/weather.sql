-- weather: The city's weather, in local time and metric units. Stations are averaged. For each figure, hourly
-- sources win over daily ones, and then observed over modelled. NULL means that no source says.
-- Grain: one row for each slot with any weather, so that it joins to `demand`.
-- Columns:
--   temperature_c: Mean air temperature, in °C.
--   precipitation_mm: Rain and melted snow that fell in the slot, in mm. A trace is 0.
--   wind_kmh: Mean wind speed, in km/h.
--   rain: Whether any station had rain or drizzle.
--   snow: Whether any station had snow or ice pellets.
--   fog: Whether any station had fog. Mist and haze are not fog.
--   thunder: Whether any station had thunder.
--   precipitation_minutes: The minutes that precipitation_mm covers: under the slot's length if reports are missing.
--   known_at: The local time from which the whole row could be known.
CREATE OR REPLACE VIEW weather AS
FROM staging.weather_versions
QUALIFY known_at = max(known_at) OVER (PARTITION BY slot);
