-- staging.target(stored): what a stored row forecasts. Earlier releases recorded nothing, and knew only pickups.
CREATE OR REPLACE MACRO staging.target(stored) AS coalesce(stored, 'pickups');
