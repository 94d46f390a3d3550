-- area_outlines: The areas' outlines, for QGIS and other GIS tools. Areas of unknown shape are left out.
-- Grain: one row for each area.
-- Columns:
--   name: The area's name, from a lookup table or a shape file.
--   borough: The borough or district.
--   outline: A POLYGON or MULTIPOLYGON as WKT, in WGS 84 (EPSG:4326), with the longitude first.
CREATE OR REPLACE VIEW area_outlines AS
WITH boxes AS (
    SELECT
        area,
        cell_column * size.lon - 180 AS west, (cell_column + 1) * size.lon - 180 AS east,
        cell_row * size.lat - 90 AS south, (cell_row + 1) * size.lat - 90 AS north
    FROM staging.cells, (SELECT staging.cell_degrees() AS size)
    WHERE cell_row IS NOT NULL AND size.lon IS NOT NULL
),

outlines AS (
    FROM staging.shape_texts
    UNION ALL
    SELECT area, format('POLYGON (({2} {1}, {2} {3}, {0} {3}, {0} {1}, {2} {1}))', west, south, east, north) FROM boxes
    UNION ALL
    SELECT area, outline FROM stored.cells WHERE outline IS NOT NULL
)

SELECT area, name, borough, outline FROM outlines LEFT JOIN areas USING (area) ORDER BY area;
