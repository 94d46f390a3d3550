-- staging.shape_texts: the outlines of staging.shapes as WKT. DuckDB 1.4 has no function that reads their WKB.
-- In WKB, a multipolygon is a header of 9 bytes and then its polygons. A polygon is such a header, which ends with its
-- number of rings, and then the rings. A ring is its number of points and then two doubles for each.
CREATE OR REPLACE VIEW staging.shape_texts AS
WITH RECURSIVE outlines AS MATERIALIZED (
    SELECT area, outline AS wkb, staging.wkb_integer(outline, 1) = 6 AS is_multi FROM staging.shapes
),

-- Where each header and ring starts. A header is due when the polygon before it has no rings left.
parts AS (
    SELECT area, if(is_multi, 9, 0)::BIGINT AS start, 0 AS polygon, 0::BIGINT AS rings_left FROM outlines
    UNION ALL
    SELECT
        area,
        start + if(rings_left = 0, 9, 4 + 16 * staging.wkb_integer(wkb, start)),
        polygon + if(rings_left = 0, 1, 0),
        if(rings_left = 0, staging.wkb_integer(wkb, start + 5), rings_left - 1)
    FROM parts JOIN outlines USING (area)
    WHERE start < octet_length(wkb)
),

rings AS (
    SELECT
        area, is_multi, polygon, start,
        list_transform(
            regexp_extract_all(hex(wkb[start + 5:start + 4 + 16 * staging.wkb_integer(wkb, start)]), '.{32}'),
            lambda point: concat_ws(
                ' ', staging.little_endian(point[:16])::BIT::DOUBLE, staging.little_endian(point[17:])::BIT::DOUBLE
            )
        ) AS points
    FROM parts JOIN outlines USING (area)
    WHERE rings_left > 0
),

polygons AS (
    SELECT area, is_multi, polygon, string_agg('(' || array_to_string(points, ', ') || ')', ', ' ORDER BY start) AS wkt
    FROM rings
    WHERE len(points) > 0
    GROUP BY area, is_multi, polygon
)

SELECT
    area,
    printf(if(is_multi, 'MULTIPOLYGON ((%s))', 'POLYGON (%s)'), string_agg(wkt, '), (' ORDER BY polygon)) AS outline
FROM polygons
GROUP BY area, is_multi;
