-- staging.flat_km(lat, lon, to_lat, to_lon): the distance between two points of one city, taking the ground as flat.
CREATE OR REPLACE MACRO staging.flat_km(lat, lon, to_lat, to_lon) AS
111.195 * sqrt((to_lat - lat) ** 2 + ((to_lon - lon) * cos(radians(lat))) ** 2);
