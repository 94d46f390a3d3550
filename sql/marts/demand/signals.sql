-- signals: Outside series, on the workspace's areas and slots. A count is divided or added up, and a rate is repeated
-- or averaged. A level, such as population, is a count over areas and a rate over time.
-- Where files overlap, the one ingested last counts.
-- Grain: one row for each name, area and slot that has a value.
-- Columns:
--   name: The signal's name.
--   area: The area. NULL only for a signal of the whole city in a workspace that has no areas yet.
--   value: The signal's value in the area and slot.
--   known_at: The local time from which the value could be known: as the file or --issued-at states it, or else the
--     end of its period plus its latency.
CREATE OR REPLACE VIEW signals AS
FROM staging.signals_among(NULL::VARCHAR[]);
