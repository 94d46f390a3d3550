-- stored.live_taxis: every taxi of a real fleet, at the latest advice.
-- key = []
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.live_taxis AS
SELECT
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS taxi,
    NULL::VARCHAR AS area,
    NULL::VARCHAR AS advice,
    NULL::TIMESTAMP AS free_at,
    NULL::DOUBLE AS minutes_to_fare,
    NULL::VARCHAR AS destination,
    NULL::TIMESTAMP AS advised_at,
    NULL::TIMESTAMP AS due_at,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS version,
    NULL::VARCHAR AS options
WHERE false;
