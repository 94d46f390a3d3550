-- staging.weeks_ahead(horizon): how many weeks back from its slot a forecast must look to see only what it knows.
CREATE OR REPLACE MACRO staging.weeks_ahead(horizon) AS
ceil(horizon * epoch(step()) / (7 * 86400))::INTEGER;
