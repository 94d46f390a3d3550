-- unscored_areas: The areas of which the latest evaluation could score nothing, and why.
-- Grain: one row for each such area.
-- Columns:
--   actual: The pickups that took place there in the evaluation's period. NULL if none of its counts is known.
--   reason: Why it was not scored.
CREATE OR REPLACE VIEW unscored_areas AS
SELECT evaluation, area, actual, reason, target FROM stored.unscored_areas;
