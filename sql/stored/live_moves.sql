-- stored.live_moves: the moves advised for a real fleet.
CREATE OR REPLACE VIEW stored.live_moves AS
SELECT
    NULL::TIMESTAMP AS issued_at,
    NULL::VARCHAR AS taxi,
    NULL::VARCHAR AS purpose,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::DOUBLE AS km
WHERE false;
