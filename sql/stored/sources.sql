-- stored.sources: the manifest's sources, with their rows counted.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.sources AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS source,
    NULL::VARCHAR AS kind,
    NULL::VARCHAR AS service,
    NULL::BIGINT AS rows_read,
    NULL::BIGINT AS rows_kept,
    NULL::TIMESTAMP AS first_at,
    NULL::TIMESTAMP AS last_at,
    NULL::BIGINT AS rows_unserved
WHERE false;
