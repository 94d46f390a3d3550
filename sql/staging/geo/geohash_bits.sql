-- staging.geohash_bits(id, letters, place): what the letter at `place`, from 0, adds to a geohash_code.
CREATE OR REPLACE MACRO staging.geohash_bits(id, letters, place) AS
CASE WHEN place < letters THEN
    ((staging.geohash_rank(id[place + 1]) >> 2) << staging.geohash_shift(letters, place, place % 2))
    + ((staging.geohash_rank(id[place + 1]) & 3) << staging.geohash_shift(letters, place, 1 - place % 2))
ELSE 0 END;
