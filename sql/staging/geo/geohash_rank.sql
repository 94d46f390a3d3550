-- staging.geohash_rank(letter): its place in staging.geohash_alphabet, from 0. Searching text is quicker than a list.
CREATE OR REPLACE MACRO staging.geohash_rank(letter) AS
instr(array_to_string(staging.geohash_alphabet(), ''), letter) - 1;
