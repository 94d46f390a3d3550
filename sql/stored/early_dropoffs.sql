-- stored.early_dropoffs: drop-offs in areas that had no pickups yet when the month's file was written.
-- key = ["month"]
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.early_dropoffs AS
SELECT
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS dropoffs
WHERE false;
