-- stored.live_best_areas: where one more idle taxi would soonest find a fare, at the latest advice.
-- key = []
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.live_best_areas AS
SELECT
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::DOUBLE AS km,
    NULL::DOUBLE AS minutes,
    NULL::DOUBLE AS minutes_to_fare,
    NULL::INTEGER AS idle_taxis,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS version
WHERE false;
