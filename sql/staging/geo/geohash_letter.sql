-- staging.geohash_letter(code, letters, place): the letter at `place`, from 0, of a geohash_code; empty past its end.
-- Even letters take three bits of the column and two of the row, and odd letters the reverse.
CREATE OR REPLACE MACRO staging.geohash_letter(code, letters, place) AS
CASE WHEN place < letters THEN staging.geohash_alphabet()[
    1 + 4 * ((code::BIGINT >> staging.geohash_shift(letters, place, place % 2)) & 7)
    + ((code::BIGINT >> staging.geohash_shift(letters, place, 1 - place % 2)) & 3)
] ELSE '' END;
