-- stored.demand: demand, dense, a month to a file, over the areas known when the file was written.
-- key = ["month"]
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.demand AS
SELECT
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS pickups,
    NULL::INTEGER AS dropoffs
WHERE false;
