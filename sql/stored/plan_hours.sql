-- stored.plan_hours: each hour of a plan. `length` is its real hours, which a change of clocks makes other than 1.
-- key = ["plan"]
-- retention = { parent = "plans" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plan_hours AS
SELECT
    NULL::INTEGER AS plan,
    NULL::TIMESTAMP AS hour,
    NULL::DOUBLE AS length,
    NULL::DOUBLE AS drivers,
    NULL::DOUBLE AS expected_requests,
    NULL::DOUBLE AS expected_served,
    NULL::DOUBLE AS unfilled
WHERE false;
