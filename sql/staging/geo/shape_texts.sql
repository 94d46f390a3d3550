-- staging.shape_texts: the outlines of staging.shapes as WKT. DuckDB 1.4 has no function that reads their WKB.
-- In WKB, a multipolygon is a header of 9 bytes, which ends with its number of polygons, and then those. A polygon is
-- such a header and then its rings. A ring is its number of points, and then two doubles for each.
CREATE OR REPLACE VIEW staging.shape_texts AS
WITH outlines AS (
    SELECT area, outline AS wkb, staging.wkb_integer(outline, 1) = 6 AS is_multi FROM staging.shapes
),

-- `edges` has the start of each polygon's header and each ring, and then the end. It grows by one step for each.
-- A recursive query would copy the whole shape at every step.
walked AS (
    SELECT
        area, is_multi, hex(wkb) AS digits,
        list_reduce(
            list_resize([[if(is_multi, 9, 0)::BIGINT]], 1 + if(is_multi, staging.wkb_integer(wkb, 5), 1)),
            lambda so_far, polygon: list_reduce(
                list_resize([list_append(so_far, so_far[-1] + 9)], 1 + staging.wkb_integer(wkb, so_far[-1] + 5)),
                lambda found, ring: list_append(found, found[-1] + 4 + 16 * staging.wkb_integer(wkb, found[-1]))
            )
        ) AS edges
    FROM outlines
),

-- Cut from text, since each slice of a BLOB keeps a copy of all of it.
parts AS (
    SELECT
        area, is_multi,
        unnest(range(1, len(edges))) AS part,
        unnest(list_transform(
            range(1, len(edges)), lambda i: substring(digits, 2 * edges[i] + 1, 2 * (edges[i + 1] - edges[i]))
        )) AS digits
    FROM walked
),

rings AS (
    SELECT
        area, is_multi, part,
        count(*) FILTER (strlen(digits) = 18) OVER (PARTITION BY area ORDER BY part) AS polygon,
        list_transform(
            regexp_extract_all(digits[9:], '.{32}'),
            lambda point: concat_ws(
                ' ', staging.little_endian(point[:16])::BIT::DOUBLE, staging.little_endian(point[17:])::BIT::DOUBLE
            )
        ) AS points
    FROM parts
),

polygons AS (
    SELECT area, is_multi, polygon, string_agg('(' || array_to_string(points, ', ') || ')', ', ' ORDER BY part) AS wkt
    FROM rings
    WHERE len(points) > 0
    GROUP BY area, is_multi, polygon
)

SELECT
    area,
    printf(if(is_multi, 'MULTIPOLYGON ((%s))', 'POLYGON (%s)'), string_agg(wkt, '), (' ORDER BY polygon)) AS outline
FROM polygons
GROUP BY area, is_multi;
