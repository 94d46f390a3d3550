-- staging.meter_copies: what ingest stores as stored.repeated_rows.
-- Vendor 1 sends some rides twice, alike in times, zones and amounts. Each row that names its request_source
-- cancels one that does not.
CREATE OR REPLACE VIEW staging.meter_copies AS
WITH rides AS (
    SELECT
        source_id,
        row,
        nullif(trim(request_source), '') IS NOT NULL AS from_app,
        (pickup_at, dropoff_at, origin, destination, fare, total) AS ride
    FROM stored.raw_trips
    WHERE vendor = '1'
),
app_rides AS (
    SELECT source_id, ride, count(*) AS copies FROM rides WHERE from_app GROUP BY ALL
)
SELECT source_id, row
FROM rides
JOIN app_rides USING (source_id, ride)
WHERE NOT from_app
QUALIFY row_number() OVER (PARTITION BY source_id, ride ORDER BY row) <= copies;
