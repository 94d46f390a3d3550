-- staging.geohash_alphabet(): geohash's letters, ordered so that a letter's place is three bits of one axis and then
-- two of the other. That saves interleaving the bits.
CREATE OR REPLACE MACRO staging.geohash_alphabet() AS string_split('028b139c46df57eghksujmtvnqwyprxz', '');
