-- staging.geohash_shift(letters, place, of_row): where in a geohash_code the letter at `place`, from 0, has its
-- bits of the row (1) or of the column (0).
CREATE OR REPLACE MACRO staging.geohash_shift(letters, place, of_row) AS
32 * of_row + (5 * letters + 1 - of_row) // 2 - (5 * place + 6 - of_row) // 2;
