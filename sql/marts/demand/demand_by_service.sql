-- demand_by_service: Pickups and drop-offs of each service, zeros included, over that service's own coverage.
-- Grain: one row for each service, area in which it has any pickups, and slot that it covers, less those whose
-- pickups are unknown.
CREATE OR REPLACE VIEW demand_by_service AS
WITH service_areas AS (
    SELECT DISTINCT service, code, area FROM stored.month_areas
),
counted AS (
    SELECT service, code, slot, sum(pickups) AS pickups, sum(dropoffs) AS dropoffs FROM staging.counts GROUP BY ALL
)
SELECT
    service,
    area,
    slot,
    coalesce(pickups, 0)::INTEGER AS pickups,
    CASE WHEN has_dropoffs AND unknown.area IS NULL THEN coalesce(dropoffs, 0)::INTEGER END AS dropoffs
FROM staging.covered_slots
JOIN service_areas USING (service)
LEFT JOIN counted USING (service, code, slot)
LEFT JOIN stored.unknown_counts AS unknown USING (service, area, slot)
WHERE unknown.has_pickups IS NOT false;
