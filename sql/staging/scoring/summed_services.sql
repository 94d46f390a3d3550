-- staging.summed_services: one row, with the services that `demand` sums, joined by +.
CREATE OR REPLACE VIEW staging.summed_services AS
SELECT string_agg(DISTINCT service, '+' ORDER BY service) AS service
FROM stored.coverage
WHERE service IS NOT NULL AND in_demand(service);
