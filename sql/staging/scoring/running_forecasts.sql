-- staging.running_forecasts: the rows of each issue of pickups that staging.latest_issues says to act on now.
CREATE OR REPLACE VIEW staging.running_forecasts AS
SELECT *
FROM stored.forecasts
SEMI JOIN (SELECT model, service, running_issue AS issued_at FROM staging.latest_issues)
    USING (model, service, issued_at)
WHERE staging.target(target) = 'pickups';
