-- historical_average: The forecast to beat: the mean of the same slot in the five weeks before, over those that the
-- data covers. A slot never feeds its own average, and the hour that autumn repeats is halved.
-- Grain: one row for each area and slot, from the data's second week to a week past its end.
-- Columns:
--   forecast: The mean of the earlier weeks' pickups.
CREATE OR REPLACE VIEW historical_average AS
SELECT area, slot, forecast
FROM staging.five_week_average(
    NULL, (SELECT min(slot) FROM slots), (SELECT max(slot) + step() + INTERVAL 7 DAYS FROM slots), 1
);
