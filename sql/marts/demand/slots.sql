-- slots: The slots that `demand` covers. Gaps in the data have no row.
-- Grain: one row for each slot.
-- Columns:
--   stretch: The slot's real length over the step: 2 for the hour that autumn repeats, otherwise 1.
CREATE OR REPLACE VIEW slots AS
SELECT slot, stretch FROM staging.covered_slots WHERE service IS NULL;
