-- distances: Driving distances between areas, after Algorithm 1 of Xu et al. (2018). A pair with believable trips
-- has their mean. Any other has the shortest path through other areas; failing that, 1.3 times the line between
-- the centres; failing that, a path that goes against some trips' direction. A pair with none of these has no row.
-- No distance is shorter than the line between the centres.
-- Grain: one row for each origin and destination.
-- Columns:
--   km: The distance. From an area to itself it is the mean trip inside the area, or 0 if there is none.
--   observed: Whether the pair has believable trips of its own.
CREATE OR REPLACE VIEW distances AS
FROM staging.distances_before('infinity'::TIMESTAMP);
