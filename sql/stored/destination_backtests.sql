-- stored.destination_backtests: each flow of a model's latest evaluation, with what the model had said of its origin
-- and slot: the probability of the destination, that of the destination or a neighbour, and the likeliest area.
-- key = ["model"]
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.destination_backtests AS
SELECT
    NULL::INTEGER AS evaluation,
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS service,
    NULL::TIMESTAMP AS slot,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::INTEGER AS trips,
    NULL::FLOAT AS probability,
    NULL::FLOAT AS nearby_probability,
    NULL::VARCHAR AS likeliest,
    NULL::INTEGER AS version
WHERE false;
