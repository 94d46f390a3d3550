-- staging.daily_weather: `weather` by day. A figure is NULL unless nine tenths of the day have it.
CREATE OR REPLACE VIEW staging.daily_weather AS
SELECT
    slot::DATE AS day,
    concat_ws(
        ', ',
        CASE WHEN bool_or(snow) THEN 'snow' END,
        CASE WHEN bool_or(rain) THEN 'rain' END,
        CASE WHEN bool_or(thunder) THEN 'thunder' END,
        CASE WHEN bool_or(fog) THEN 'fog' END
    ) AS conditions,
    CASE WHEN sum(precipitation_minutes) >= 0.9 * 1440 THEN sum(precipitation_mm) END AS precipitation_mm,
    CASE WHEN count(temperature_c) * epoch(step()) >= 0.9 * 86400 THEN avg(temperature_c) END AS temperature_c
FROM weather
GROUP BY 1;
