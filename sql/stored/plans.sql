-- stored.plans: each plan's settings, and what its check expects of it as a whole.
-- key = ["plan"]
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plans AS
SELECT
    NULL::INTEGER AS plan,
    NULL::TIMESTAMP AS issued_at,
    NULL::TIMESTAMP AS starts_at,
    NULL::TIMESTAMP AS ends_at,
    NULL::DOUBLE AS served_share_p10,
    NULL::DOUBLE AS served_share_p90,
    NULL::DOUBLE AS revenue,
    NULL::DOUBLE AS cost,
    NULL::INTEGER AS peak_taxis,
    NULL::INTEGER AS constant_fleet,
    NULL::VARCHAR AS objective,
    NULL::DOUBLE AS serve,
    NULL::DOUBLE AS within_min,
    NULL::DOUBLE AS floor,
    NULL::INTEGER AS max_taxis,
    NULL::VARCHAR AS drivers_file,
    NULL::VARCHAR AS shortfall,
    NULL::DOUBLE AS gap,
    NULL::VARCHAR AS policy,
    NULL::VARCHAR AS travel,
    NULL::DOUBLE AS compliance,
    NULL::DOUBLE AS demand_factor,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS version,
    NULL::BIGINT AS seed,
    NULL::INTEGER AS searched_days,
    NULL::INTEGER AS checked_days,
    NULL::VARCHAR AS made_by
WHERE false;
