-- stored.events: the sound rows of each ingested table of events. `area` is NULL for the whole city.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.events AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS name,
    NULL::VARCHAR AS kind,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::VARCHAR AS area,
    NULL::DOUBLE AS lat,
    NULL::DOUBLE AS lon,
    NULL::DOUBLE AS size,
    NULL::TIMESTAMP AS known_at
WHERE false;
