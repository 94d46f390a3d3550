-- staging.geohash_from_text(id, letters): the geohash_code of a geohash. NULL unless it is one of that precision.
CREATE OR REPLACE MACRO staging.geohash_from_text(id, letters) AS
CASE WHEN regexp_full_match(id, '[0-9b-hjkmnp-z]{' || letters || '}') THEN (
    staging.geohash_bits(id, letters, 0) + staging.geohash_bits(id, letters, 1)
    + staging.geohash_bits(id, letters, 2) + staging.geohash_bits(id, letters, 3)
    + staging.geohash_bits(id, letters, 4) + staging.geohash_bits(id, letters, 5)
    + staging.geohash_bits(id, letters, 6) + staging.geohash_bits(id, letters, 7)
    + staging.geohash_bits(id, letters, 8) + staging.geohash_bits(id, letters, 9)
    + staging.geohash_bits(id, letters, 10) + staging.geohash_bits(id, letters, 11)
)::BIGINT END;
