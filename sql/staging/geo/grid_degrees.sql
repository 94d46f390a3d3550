-- staging.grid_degrees(metres, latitude): the height and width in degrees of a square at that latitude, on WGS 84.
CREATE OR REPLACE MACRO staging.grid_degrees(metres, latitude) AS
struct_pack(
    lat := degrees(metres * (1 - 0.00669438 * sin(radians(latitude)) ^ 2) ^ 1.5 / 6335439.327),
    lon := degrees(metres * (1 - 0.00669438 * sin(radians(latitude)) ^ 2) ^ 0.5 / 6378137 / cos(radians(latitude)))
);
