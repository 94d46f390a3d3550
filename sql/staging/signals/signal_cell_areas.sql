-- staging.signal_cell_areas: the areas that each cell of a signal's own grid goes to. An area takes its nearest cell.
-- On a grid finer than the areas, the cells left over go to their nearest area, unless they lie outside the city.
CREATE OR REPLACE VIEW staging.signal_cell_areas AS
WITH centres AS (SELECT area, lat, lon FROM areas WHERE lat IS NOT NULL),
pairs AS NOT MATERIALIZED (
    SELECT source_id, name, place, area, spacing_km, staging.flat_km(cell.lat, cell.lon, centres.lat, centres.lon) AS km
    FROM stored.signal_cells AS cell, centres
),
taken AS (
    SELECT source_id, name, arg_min(place, (km, place)) AS place, area
    FROM pairs
    WHERE km <= coalesce(spacing_km, km)
    GROUP BY source_id, name, area
),
left_over AS (
    SELECT source_id, name, place, spacing_km, arg_min(area, (km, area)) AS area, min(km) AS km
    FROM pairs
    ANTI JOIN taken USING (source_id, name, place)
    GROUP BY source_id, name, place, spacing_km
),
widths AS (
    SELECT one.area, min(staging.flat_km(one.lat, one.lon, other.lat, other.lon)) AS width_km
    FROM (
        FROM centres
        WHERE area IN (SELECT area FROM left_over)
            OR area IN (SELECT area FROM taken ORDER BY hash(area) LIMIT 200)
    ) AS one
    JOIN centres AS other ON one.area <> other.area
    GROUP BY one.area
),
-- An outlying area is far from the next one without being large.
usual AS (SELECT median(width_km) AS usual_km FROM widths)
FROM taken
UNION ALL
SELECT source_id, name, place, area
FROM left_over JOIN widths USING (area), usual
WHERE spacing_km < usual_km AND km < least(width_km, 3 * usual_km);
