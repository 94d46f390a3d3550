-- staging.month_counts(first_day): one month's pickups and drop-offs, summed over the services of demand.
CREATE OR REPLACE MACRO staging.month_counts(first_day) AS TABLE
SELECT code, slot, sum(pickups) AS pickups, sum(dropoffs) AS dropoffs
FROM staging.counts
WHERE in_demand(service) AND slot >= first_day AND slot < first_day + INTERVAL 1 MONTH
GROUP BY ALL;
