-- stored.predicted_destinations: each model's latest week of predictions. A row stands for the slots whose
-- staging.week_slot, divided by `width`, is `period`.
-- key = ["model", "service"]
-- retention = { owner = "model" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.predicted_destinations AS
SELECT
    NULL::VARCHAR AS model,
    NULL::TIMESTAMP AS issued_at,
    NULL::INTEGER AS width,
    NULL::INTEGER AS period,
    NULL::VARCHAR AS origin,
    NULL::VARCHAR AS destination,
    NULL::DOUBLE AS probability,
    NULL::VARCHAR AS service,
    NULL::INTEGER AS version
WHERE false;
