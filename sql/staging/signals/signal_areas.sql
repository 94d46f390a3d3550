-- staging.signal_areas: the areas that each place of a signal goes to. Where places overlap, the one
-- with the highest `fineness` counts. The city goes to a NULL area until there are areas.
CREATE OR REPLACE VIEW staging.signal_areas AS
WITH places AS (SELECT DISTINCT source_id, name, scope, place, area AS own_area FROM stored.signals),
larger AS (
    SELECT area, unnest(range(1, length(area))) AS level, left(area, level) AS place FROM areas
    UNION ALL
    SELECT area, generate_subscripts(parents, 1), unnest(parents) FROM stored.cells
),
linked AS (
    SELECT source_id, name, place, own_area AS area, if(place = own_area, 100, 99) AS fineness
    FROM places WHERE scope = 'area'
    UNION ALL
    SELECT source_id, name, place, area, level FROM places JOIN larger USING (place) WHERE scope = 'prefix'
    UNION ALL
    SELECT source_id, name, place, area, 50 FROM staging.signal_cell_areas
    UNION ALL
    SELECT source_id, city.name, place, area, 0 FROM (FROM places WHERE scope = 'city') AS city LEFT JOIN areas ON true
)
FROM linked;
