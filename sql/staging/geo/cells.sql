-- staging.cells: the cells in which trips start or end. The code of a geohash or a grid's cell is row * 2^32 +
-- column, counted from 90 S and 180 W. Empty for other kinds of areas.
CREATE OR REPLACE VIEW staging.cells AS
SELECT
    staging.area_text(code) AS area,
    try_cast(code AS BIGINT) >> 32 AS cell_row,
    try_cast(code AS BIGINT) & 4294967295 AS cell_column,
    (cell_row + 0.5) * (staging.cell_degrees()).lat - 90 AS lat,
    (cell_column + 0.5) * (staging.cell_degrees()).lon - 180 AS lon
FROM (SELECT code FROM stored.month_areas UNION SELECT code FROM stored.month_destinations)
WHERE staging.cell_degrees() IS NOT NULL
UNION ALL BY NAME
SELECT area, lat, lon FROM stored.cells;
