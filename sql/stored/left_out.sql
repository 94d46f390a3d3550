-- stored.left_out: rows that a source lost before any rollup, counted by reason.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.left_out AS
SELECT NULL::INTEGER AS source_id, NULL::VARCHAR AS reason, NULL::BIGINT AS row_count
WHERE false;
