-- geohash(lat, lon, precision): The geohash of a point, of 1 to 12 letters. NULL off the globe. A point on an edge
-- belongs to the cell to its north or east. To count many points, group by `geohash_code`.
CREATE OR REPLACE MACRO geohash(lat, lon, "precision") AS
geohash_text(geohash_code(lat, lon, "precision"), "precision");
