-- staging.trained_shares(pickups): for the rows of a table of forecasts, each destination's share by a saved
-- destination model: the one for that service that predicted last, in the five weeks up to the issue. Only its
-- likeliest destinations are stored, so they are scaled to add up to 1. An origin that it does not know has no rows.
CREATE OR REPLACE MACRO staging.trained_shares(pickups) AS TABLE
WITH chosen AS (
    SELECT issue.service, issue.issued_at, week.model, week.width
    FROM (SELECT DISTINCT service, issued_at FROM query_table(pickups)) AS issue
    JOIN (SELECT DISTINCT model, service, issued_at, width, version FROM stored.predicted_destinations) AS week
        ON week.service = issue.service
            AND week.issued_at BETWEEN issue.issued_at - INTERVAL 35 DAYS AND issue.issued_at
    WHERE week.version IS NOT NULL
    QUALIFY row_number() OVER (
        PARTITION BY issue.service, issue.issued_at ORDER BY week.issued_at DESC, week.version DESC, week.model
    ) = 1
),

periods AS (
    SELECT DISTINCT service, issued_at, slot, chosen.model, staging.week_slot(slot) // width AS period
    FROM query_table(pickups)
    JOIN chosen USING (service, issued_at)
)

SELECT
    service, periods.issued_at, slot, origin, destination,
    probability / sum(probability) OVER (PARTITION BY service, periods.issued_at, slot, origin) AS share,
    model AS destination_model
FROM periods
JOIN stored.predicted_destinations USING (model, service, period);
