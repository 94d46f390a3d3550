-- stored.plan_prices: the hours that other levels of service would take.
-- key = ["plan"]
-- retention = { parent = "plans" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.plan_prices AS
SELECT
    NULL::INTEGER AS plan,
    NULL::DOUBLE AS serve,
    NULL::DOUBLE AS driver_hours,
    NULL::INTEGER AS peak_taxis
WHERE false;
