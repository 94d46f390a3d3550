-- stored.signal_cells: the centres of the cells of signals that come on a grid of their own.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.signal_cells AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS name,
    NULL::VARCHAR AS place,
    NULL::DOUBLE AS lat,
    NULL::DOUBLE AS lon,
    NULL::DOUBLE AS spacing_km
WHERE false;
