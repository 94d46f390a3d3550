-- stored.repeated_rows: the meter's copy of each ride that was also sent by an app.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.repeated_rows AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::BIGINT AS row
WHERE false;
