-- stored.plan_days: the interval of the share served on each day of a plan.
-- key = ["plan"]
-- retention = { parent = "plans" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plan_days AS
SELECT
    NULL::INTEGER AS plan,
    NULL::DATE AS day,
    NULL::DOUBLE AS served_share_p10,
    NULL::DOUBLE AS served_share_p90
WHERE false;
