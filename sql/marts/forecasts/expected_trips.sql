-- expected_trips: The trips expected between areas: the pickups of `latest_forecasts`, split by where trips end. The
-- shares are a saved destination model's, if one predicted in the five weeks up to the issue, and otherwise the usual
-- ones of those weeks. An origin's trips add up to its forecast. It is empty where no trips have destinations.
-- Grain: one row for each model, service, origin, slot and likely destination.
-- Columns:
--   trips: The expected number of trips that begin in the slot.
--   model: The model that forecast the pickups.
--   issued_at: When the forecast was made. Neither it nor the shares know anything later.
--   service: The service that was forecast, or those that were summed, joined by +.
--   destination_model: The saved model that gave the shares. NULL for the usual ones.
CREATE OR REPLACE VIEW expected_trips AS
WITH forecast_pickups AS MATERIALIZED (
    FROM latest_forecasts WHERE target = 'pickups'
),

trained AS MATERIALIZED (
    FROM staging.trained_shares('forecast_pickups')
),

other_pickups AS MATERIALIZED (
    FROM forecast_pickups
    ANTI JOIN (SELECT service, issued_at, slot, origin AS area FROM trained) USING (service, issued_at, slot, area)
),

shares AS (
    FROM trained UNION ALL BY NAME FROM staging.average_shares('other_pickups')
)

SELECT
    origin, destination, slot, forecast * share AS trips,
    model, issued_at, horizon, service, version, destination_model
FROM (SELECT *, area AS origin FROM forecast_pickups)
JOIN shares USING (service, issued_at, slot, origin);
