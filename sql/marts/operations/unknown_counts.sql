-- unknown_counts: Where a table of counts or flows has a count that cannot be read, such as a blank or "<5", or
-- does not reach as far as the tables of other areas. Unknown pickups have no row in `demand`, and unknown drop-offs are
-- NULL there.
-- Grain: one row for each service, area and covered slot with an unknown count.
-- Columns:
--   has_pickups: True if the pickups are known, and only the drop-offs are not.
CREATE OR REPLACE VIEW unknown_counts AS
SELECT service, area, slot, has_pickups FROM stored.unknown_counts;
