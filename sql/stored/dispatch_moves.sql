-- stored.dispatch_moves: each simulation's empty drives, a run to a file. `request` is NULL for a rebalancing move.
-- key = ["run"]
-- retention = { parent = "dispatch_runs" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.dispatch_moves AS
SELECT
    NULL::INTEGER AS run,
    NULL::INTEGER AS taxi,
    NULL::INTEGER AS request,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::TIMESTAMP AS left_at,
    NULL::TIMESTAMP AS arrived_at,
    NULL::DOUBLE AS km
WHERE false;
