-- staging.straight_km(a, b): The great-circle distance between two rows that have lat and lon.
CREATE OR REPLACE MACRO staging.straight_km(a, b) AS
2 * 6371.0088 * asin(sqrt(
    sin(radians(b.lat - a.lat) / 2) ^ 2 + cos(radians(a.lat)) * cos(radians(b.lat)) * sin(radians(b.lon - a.lon) / 2) ^ 2
));
