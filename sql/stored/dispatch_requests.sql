-- stored.dispatch_requests: each simulation's requests, a run to a file.
-- key = ["run"]
-- retention = { parent = "dispatch_runs" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.dispatch_requests AS
SELECT
    NULL::INTEGER AS run,
    NULL::INTEGER AS request,
    NULL::INTEGER AS taxi,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::TIMESTAMP AS requested_at,
    NULL::TIMESTAMP AS picked_up_at,
    NULL::TIMESTAMP AS dropped_off_at,
    NULL::TIMESTAMP AS lost_at,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS fare
WHERE false;
