-- geohash_text(code, letters): The geohash that a `geohash_code` of the same precision stands for.
CREATE OR REPLACE MACRO geohash_text(code, letters) AS
nullif(concat(
    staging.geohash_letter(code, letters, 0), staging.geohash_letter(code, letters, 1),
    staging.geohash_letter(code, letters, 2), staging.geohash_letter(code, letters, 3),
    staging.geohash_letter(code, letters, 4), staging.geohash_letter(code, letters, 5),
    staging.geohash_letter(code, letters, 6), staging.geohash_letter(code, letters, 7),
    staging.geohash_letter(code, letters, 8), staging.geohash_letter(code, letters, 9),
    staging.geohash_letter(code, letters, 10), staging.geohash_letter(code, letters, 11)
), '');
