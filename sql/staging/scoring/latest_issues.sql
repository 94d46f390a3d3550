-- staging.latest_issues: each model's newest issue for each service. `running_issue` is the one to act on now: an
-- earlier one, if the newest is only for a later day and the earlier one still covers the time of that issue.
CREATE OR REPLACE VIEW staging.latest_issues AS
WITH issues AS MATERIALIZED (
    SELECT model, service, issued_at, min(horizon) = 1 AS starts_at_once, max(slot) AS last_slot
    FROM stored.forecasts
    GROUP BY model, service, issued_at
),
newest AS MATERIALIZED (SELECT model, service, max(issued_at) AS issued_at FROM issues GROUP BY model, service)
SELECT
    model, service, issued_at,
    coalesce(
        (
            SELECT max(issues.issued_at) FROM issues
            WHERE issues.model = own.model AND issues.service = own.service
                AND starts_at_once AND last_slot >= own.issued_at
        ),
        issued_at
    ) AS running_issue
FROM newest AS own
-- When `demand` comes to sum other services, the last issue for the old sum must not stay beside the new ones.
WHERE NOT EXISTS (
    FROM newest AS later
    WHERE later.model = own.model AND later.issued_at > own.issued_at AND (
        list_has_all(string_split(later.service, '+'), string_split(own.service, '+'))
        OR (contains(own.service, '+') AND own.service <> (FROM staging.summed_services))
    )
);
