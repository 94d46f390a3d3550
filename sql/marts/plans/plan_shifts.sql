-- plan_shifts: Each plan's roster.
-- Grain: one row for each plan and shift.
-- Columns:
--   taxi: The driver: a name from the drivers' file, or else a number such as driver-017.
--   starts_at: When the shift starts.
--   ends_at: When it ends.
--   area: Where to start. Shifts are spread over the areas as the demand of their first hours is.
--   break_starts_at: When its break starts, if it has one.
--   break_ends_at: When its break ends.
--   hours: Its real hours on the road, without the break.
--   night_hours: Those from 22:00 to 06:00.
--   weekend_hours: Those on the country's weekend.
CREATE OR REPLACE VIEW plan_shifts AS
FROM stored.plan_shifts;
