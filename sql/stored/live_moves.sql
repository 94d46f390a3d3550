-- stored.live_moves: the moves advised for a real fleet.
-- key = []
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.live_moves AS
SELECT
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS taxi,
    NULL::VARCHAR AS purpose,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS minutes,
    NULL::DOUBLE AS expected_pickups,
    NULL::VARCHAR AS request,
    NULL::VARCHAR AS policy,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS version,
    NULL::DOUBLE AS minutes_to_fare_go,
    NULL::DOUBLE AS minutes_to_fare_stay
WHERE false;
