-- geohash_text(code, letters): The geohash that a `geohash_code` of the same precision stands for.
-- Even letters take three bits of the column and two of the row, and odd letters the reverse.
CREATE OR REPLACE MACRO geohash_text(code, letters) AS
list_transform([code::BIGINT], lambda cell: CASE WHEN cell IS NOT NULL THEN array_to_string(list_transform(
    range(letters::INTEGER),
    lambda place: staging.geohash_alphabet()[
        1 + 4 * ((cell >> staging.geohash_shift(letters, place, place % 2)) & 7)
        + ((cell >> staging.geohash_shift(letters, place, 1 - place % 2)) & 3)
    ]
), '') END)[1];
