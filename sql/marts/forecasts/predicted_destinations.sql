-- predicted_destinations: Where a trip from an area is expected to end, as each destination model last said in
-- `train` or `forecast`. One week's pattern repeats from the data's start to five weeks past its end, so it is a
-- forecast only from issued_at on. Filter by origin or slot: the whole view is very large.
-- Grain: one row for each model, service, origin, slot and destination, of the likeliest that make up 99%, and at
-- most 60.
-- Columns:
--   probability: The chance that a trip from the origin in this slot ends in the destination.
--   issued_at: The prediction knows only the trips before this time.
--   service: The service that was predicted, or those that were summed, joined by +.
CREATE OR REPLACE VIEW predicted_destinations AS
WITH clock AS (
    SELECT slot
    FROM slots_between(
        (SELECT min(start) FROM stored.coverage), (SELECT max(stop) FROM stored.coverage) + INTERVAL 35 DAYS
    )
),

periods AS (
    SELECT slot, width, staging.week_slot(slot) // width AS period
    FROM clock
    CROSS JOIN (SELECT DISTINCT width FROM stored.predicted_destinations)
)

SELECT model, origin, slot, destination, probability, issued_at, service, version
FROM stored.predicted_destinations
JOIN periods USING (width, period);
