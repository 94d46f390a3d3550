-- stored.dispatch_shifts: each simulation's shifts, a run to a file.
-- key = ["run"]
-- retention = { parent = "dispatch_runs" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.dispatch_shifts AS
SELECT
    NULL::INTEGER AS run,
    NULL::INTEGER AS taxi,
    NULL::VARCHAR AS taxi_id,
    NULL::TIMESTAMP AS starts_at,
    NULL::TIMESTAMP AS ends_at,
    NULL::TIMESTAMP AS finished_at,
    NULL::VARCHAR AS area,
    NULL::BOOLEAN AS follows_advice
WHERE false;
