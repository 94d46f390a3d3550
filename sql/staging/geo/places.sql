-- staging.places: what to call each area in a sentence or a table. Areas that share a name get their ids too.
CREATE OR REPLACE VIEW staging.places AS
SELECT
    area,
    coalesce(
        if(count(*) OVER (PARTITION BY name) = 1, name, name || ' (' || area || ')'),
        area || ' at ' || round(lat, 3) || ' ' || round(lon, 3),
        area
    ) AS place
FROM areas;
