-- staging.expected_days: staging.whole_days with the pickups expected, which are a level times a weekday's factor.
-- A day has a row only if its weekday is seen three times in the 17 weeks around it.
CREATE OR REPLACE VIEW staging.expected_days AS
WITH in_weeks AS (
    SELECT *, pickups / stretch AS rate, avg(pickups / stretch) OVER week AS week_rate
    FROM staging.whole_days
    WINDOW week AS (
        PARTITION BY area ORDER BY day RANGE BETWEEN INTERVAL 3 DAYS PRECEDING AND INTERVAL 3 DAYS FOLLOWING
    )
),

-- The pickups added above and below each line draw a quiet area's factors towards 1.
with_factors AS (
    SELECT
        area, day, pickups, stretch, rate,
        staging.robust_mean(
            (sum(rate) OVER weekday + 3) / (sum(week_rate) OVER weekday + 3),
            median((rate + 0.5) / (week_rate + 0.5)) OVER weekday,
            avg(week_rate) OVER weekday
        ) AS factor
    FROM in_weeks
    WINDOW weekday AS (
        PARTITION BY area, isodow(day) ORDER BY day
        RANGE BETWEEN INTERVAL 56 DAYS PRECEDING AND INTERVAL 56 DAYS FOLLOWING
    )
    QUALIFY count(*) OVER weekday >= 3
),

-- A weekday on which the area is nearly shut says little of its level, and stays out of the medians.
adjusted AS (
    SELECT *, CASE WHEN factor >= 0.4 THEN rate / factor END AS level, greatest(factor, 1) AS unit FROM with_factors
),

levels AS (
    SELECT
        area, day, pickups, stretch, factor,
        CASE WHEN count(level) OVER earlier >= 8 THEN
            staging.robust_mean(sum(rate) OVER earlier / sum(factor) OVER earlier, median(level) OVER earlier, unit)
        END AS earlier_level,
        CASE WHEN count(level) OVER recent >= 8 THEN
            staging.robust_mean(sum(rate) OVER recent / sum(factor) OVER recent, median(level) OVER recent, unit)
        END AS recent_level,
        staging.robust_mean(sum(rate) OVER later / sum(factor) OVER later, median(level) OVER later, unit)
            AS later_level,
        staging.robust_mean(sum(rate) OVER around / sum(factor) OVER around, median(level) OVER around, unit)
            AS level_around
    FROM adjusted
    WINDOW
        by_day AS (PARTITION BY area ORDER BY day),
        earlier AS (by_day RANGE BETWEEN INTERVAL 56 DAYS PRECEDING AND INTERVAL 1 DAY PRECEDING),
        recent AS (by_day RANGE BETWEEN INTERVAL 15 DAYS PRECEDING AND INTERVAL 1 DAY PRECEDING),
        later AS (by_day RANGE BETWEEN CURRENT ROW AND INTERVAL 14 DAYS FOLLOWING),
        around AS (by_day RANGE BETWEEN INTERVAL 14 DAYS PRECEDING AND INTERVAL 14 DAYS FOLLOWING)
)

-- The middle one of three levels. After a slump that passes, the recent one is outvoted. After a shift that lasts, the
-- earlier one is. The days around stand in for a level that lacks days, as at the start or after a gap.
SELECT
    area, day, pickups, stretch,
    factor * stretch * list_median([
        coalesce(earlier_level, level_around), coalesce(recent_level, level_around), later_level
    ]) AS expected
FROM levels;
