-- staging.hourly_speeds(since, until): Total distance over total time of the plausible trips in each hour of the day.
-- An hour with no such trips has no row.
CREATE OR REPLACE MACRO staging.hourly_speeds(since, until) AS TABLE
WITH by_time_of_day AS (
    SELECT epoch(slot::TIME) AS starts, sum(km) AS km, sum(minutes) AS minutes
    FROM staging.flows_between(since, until)
    WHERE measured > 0
    GROUP BY starts
)
SELECT hour, sum(km) / sum(minutes) * 60 AS kmh
FROM range(24) AS hours (hour)
JOIN by_time_of_day ON starts < (hour + 1) * 3600 AND hour * 3600 < starts + epoch(step())
GROUP BY hour;
