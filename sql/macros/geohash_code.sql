-- geohash_code(lat, lon, letters): The geohash cell of a point as an integer, which is quicker to group by than
-- text. `geohash_text` names it. NULL off the globe, or unless the precision is 1 to 12.
-- The code is row * 2^32 + column. The finest cell is 45 / 2^28 degrees high and twice as wide. Scaling by a power of
-- two is exact and the rest is in integers, so no rounding moves a point across an edge.
CREATE OR REPLACE MACRO geohash_code(lat, lon, letters) AS
CASE WHEN lat::DOUBLE BETWEEN -90 AND 90 AND lon::DOUBLE BETWEEN -180 AND 180 AND letters BETWEEN 1 AND 12 THEN
    (least(floor(lat::DOUBLE * 268435456)::BIGINT + 24159191040, 48318382079) // (45::BIGINT << (30 - 5 * letters // 2)))
    * 4294967296
    + least(floor(lon::DOUBLE * 134217728)::BIGINT + 24159191040, 48318382079)
    // (45::BIGINT << (30 - (5 * letters + 1) // 2))
END;
