-- anomalies: How unusual each day's pickups were, for each area and for the whole city, the most unusual first.
-- A day is compared with the weeks around it, so its score can change as later days arrive.
-- Grain: one row for each area and day whose pickups are all known, from the area's first pickup on, where the day's
-- weekday is seen three times in the 17 weeks around it.
-- Columns:
--   area: The area, or NULL for the whole city.
--   actual: The day's pickups.
--   expected: The pickups of an ordinary day at that time of year, on that weekday.
--   score: Above 0 for more pickups than expected, and below 0 for fewer. Its size is about the standard deviations of
--     ordinary noise between the two, which is that of counts plus the area's own variation from day to day.
--   is_unusual: Whether the score is 4 or more, either way. Poisson noise does that on under 1 day in 10,000.
--   rank: The day's place among its area's days, by the size of its score. 1 is the most unusual.
--   holiday: The day's public holiday, if it has one.
--   weather: The day's weather in a few words, such as "snow, 12.5 mm, -3 °C". NULL if it is unknown.
--   event: The day's events in the area or the whole city. The city's rows have those of every area. It names the
--     three largest, and counts the rest.
--   precipitation_mm: The day's rain and melted snow, in mm. NULL unless nine tenths of the day are known.
--   temperature_c: The day's mean temperature, in °C. NULL unless nine tenths of the day are known.
CREATE OR REPLACE VIEW anomalies AS
SELECT
    scored.day,
    scored.area,
    pickups AS actual,
    expected,
    score,
    abs(score) >= 4 AS is_unusual,
    row_number() OVER (PARTITION BY scored.area ORDER BY abs(score) DESC, scored.day) AS rank,
    holidays.name AS holiday,
    nullif(concat_ws(
        ', ', nullif(conditions, ''), round(precipitation_mm, 1) || ' mm', round(temperature_c)::INTEGER || ' °C'
    ), '') AS weather,
    event,
    precipitation_mm,
    temperature_c
FROM staging.scored_days AS scored
LEFT JOIN staging.public_holidays() AS holidays USING (day)
LEFT JOIN staging.daily_weather USING (day)
LEFT JOIN staging.daily_events AS listed ON listed.day = scored.day AND listed.area IS NOT DISTINCT FROM scored.area
ORDER BY abs(score) DESC, scored.day, scored.area;
