-- stored.plan_shifts: each shift of a plan.
-- key = ["plan"]
-- retention = { parent = "plans" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plan_shifts AS
SELECT
    NULL::INTEGER AS plan,
    NULL::VARCHAR AS taxi,
    NULL::TIMESTAMP AS starts_at,
    NULL::TIMESTAMP AS ends_at,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS break_starts_at,
    NULL::TIMESTAMP AS break_ends_at,
    NULL::DOUBLE AS hours,
    NULL::DOUBLE AS night_hours,
    NULL::DOUBLE AS weekend_hours
WHERE false;
