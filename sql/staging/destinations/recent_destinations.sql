-- staging.recent_destinations(since, until): The share of each origin's trips in the period that went to each area.
CREATE OR REPLACE MACRO staging.recent_destinations(since, until) AS TABLE
SELECT origin, destination, (sum(trips) / sum(sum(trips)) OVER (PARTITION BY origin))::DOUBLE AS share
FROM staging.flows
WHERE in_demand(service) AND destination IS NOT NULL AND trips > 0 AND slot >= since AND slot < until
GROUP BY origin, destination;
