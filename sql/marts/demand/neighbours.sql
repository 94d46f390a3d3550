-- neighbours: Areas that share an edge or a corner. A polygon that touches no other, such as a block between
-- streets, has those within 200 ft. Zones and given areas have none until their shapes are ingested.
-- Grain: one row for each area and each of its neighbours, so a pair is there both ways round.
-- Columns:
--   neighbour: An area next to it.
CREATE OR REPLACE VIEW neighbours AS
WITH listed AS (
    SELECT area, unnest(shape.neighbours) AS neighbour FROM staging.shapes AS shape
    UNION ALL
    FROM (SELECT area, unnest(cell.neighbours) AS neighbour FROM stored.cells AS cell)
    WHERE neighbour IN (SELECT area FROM stored.cells)
),

around AS (
    SELECT area, cell_row + north AS cell_row, cell_column + east AS cell_column
    FROM staging.cells, range(-1, 2) AS up (north), range(-1, 2) AS across (east)
    WHERE north <> 0 OR east <> 0
)

SELECT area, neighbour FROM listed
UNION
SELECT neighbour, area FROM listed
UNION
SELECT around.area, cell.area FROM around JOIN staging.cells AS cell USING (cell_row, cell_column);
