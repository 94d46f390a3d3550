-- staging.geohash_from_text(id, letters): the geohash_code of a geohash. NULL unless it is one of that precision.
CREATE OR REPLACE MACRO staging.geohash_from_text(id, letters) AS
CASE WHEN regexp_full_match(id, '[0-9b-hjkmnp-z]{' || letters || '}') THEN list_sum(list_transform(
    list_transform(string_split(id, ''), lambda letter: list_position(staging.geohash_alphabet(), letter) - 1),
    lambda bits, nth: ((bits >> 2) << staging.geohash_shift(letters, nth - 1, (nth - 1) % 2))
        + ((bits & 3) << staging.geohash_shift(letters, nth - 1, nth % 2))
))::BIGINT END;
