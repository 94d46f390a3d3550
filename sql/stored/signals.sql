-- stored.signals: outside series at their own grain. `scope` says what `place` is: an area, a larger geohash or hexagon,
-- a cell of stored.signal_cells, or the city. `both_passes` is whether a period holds autumn's repeated hour twice.
-- `latency_seconds` is NULL where `known_at` was stated, which may then be before the period.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.signals AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS name,
    NULL::VARCHAR AS kind,
    NULL::VARCHAR AS scope,
    NULL::VARCHAR AS place,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::BOOLEAN AS both_passes,
    NULL::DOUBLE AS value,
    NULL::TIMESTAMP AS known_at,
    NULL::BIGINT AS latency_seconds
WHERE false;
