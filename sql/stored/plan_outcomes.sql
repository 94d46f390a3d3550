-- stored.plan_outcomes: the real requests of each hour, and how many a replay of the plan served.
-- key = ["plan", "day"]
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plan_outcomes AS
SELECT
    NULL::INTEGER AS plan,
    NULL::DATE AS day,
    NULL::TIMESTAMP AS hour,
    NULL::INTEGER AS requests,
    NULL::INTEGER AS served
WHERE false;
