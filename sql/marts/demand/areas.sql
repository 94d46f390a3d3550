-- areas: Every area that has pickups, a name or a shape, and every cell in which a trip ends. The attributes of a
-- shape file follow as further columns.
-- Grain: one row for each area.
-- Columns:
--   name: The area's name, from a lookup table or a shape file.
--   borough: The borough or district.
--   lat: Latitude of the centre, where the area's shape is known. The centre is always inside the area.
--   lon: Longitude of the centre.
--   service_zone: TLC's service zone.
CREATE OR REPLACE VIEW areas AS
WITH shaped AS (
    SELECT source_id, area, name, borough, lat, lon FROM staging.shapes
),

-- A lookup's numbers say nothing of polygons that happen to be numbered too.
named AS (
    FROM stored.area_names
    WHERE is_area AND area NOT IN (SELECT area FROM stored.area_shapes WHERE source_id IS NULL AND NOT is_tlc_zone)
    QUALIFY row_number() OVER (PARTITION BY area ORDER BY source_id DESC) = 1
),

known AS (
    SELECT area FROM stored.month_areas
    UNION SELECT area FROM named
    UNION SELECT area FROM shaped
    UNION SELECT area FROM staging.cells
)

SELECT
    known.area,
    coalesce(named.name, shaped.name) AS name,
    coalesce(named.borough, shaped.borough) AS borough,
    coalesce(shaped.lat, cell.lat) AS lat,
    coalesce(shaped.lon, cell.lon) AS lon,
    named.service_zone,
    own.* EXCLUDE (source_id, area)
FROM known
LEFT JOIN named ON named.area = known.area
LEFT JOIN shaped ON shaped.area = known.area
LEFT JOIN staging.cells AS cell ON cell.area = known.area
LEFT JOIN stored.area_attributes AS own
    ON own.area = known.area AND own.source_id IS NOT DISTINCT FROM shaped.source_id;
