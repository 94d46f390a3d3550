-- areas: Every area that has pickups or a name.
-- Grain: one row for each area.
-- Columns:
--   name: The area's name, once a lookup table is ingested.
--   borough: The borough or district.
--   lat: Latitude of the centre, where the area's shape is known.
--   lon: Longitude of the centre.
--   service_zone: TLC's service zone.
CREATE OR REPLACE VIEW areas AS
WITH named AS (
    FROM stored.area_names WHERE is_area QUALIFY row_number() OVER (PARTITION BY area ORDER BY source_id DESC) = 1
)
SELECT area, name, borough, NULL::DOUBLE AS lat, NULL::DOUBLE AS lon, service_zone
FROM (SELECT DISTINCT area FROM stored.month_areas)
FULL JOIN named USING (area);
