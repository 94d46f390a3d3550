-- stored.cells: the cells in which trips start or end, where only a library knows their places, as with H3.
-- `parents` are the larger cells that hold each, from the largest down. `outline` is WKT.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.cells AS
SELECT
    NULL::VARCHAR AS area,
    NULL::DOUBLE AS lat,
    NULL::DOUBLE AS lon,
    NULL::VARCHAR[] AS neighbours,
    NULL::VARCHAR[] AS parents,
    NULL::VARCHAR AS outline
WHERE false;
