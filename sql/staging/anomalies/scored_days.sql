-- staging.scored_days: staging.expected_days, with each day's distance from what was expected.
CREATE OR REPLACE VIEW staging.scored_days AS
-- Half a pickup is added to both, so that one or two where none were expected get a small score.
WITH padded AS (
    SELECT *, pickups + 0.5::DOUBLE AS observed, expected + 0.5 AS mean FROM staging.expected_days
),

-- The dispersion that would put this day 1.28 standard deviations out. Normal noise stays within that 80% of the time.
implied AS (
    SELECT *, (((observed - mean) / 1.2816) ** 2 - mean) / mean ** 2 AS own_dispersion FROM padded
),

-- So a fifth of the days may be odd. Small counts cannot show any dispersion, and must not hide that of the busy days
-- in an area that is often shut.
with_noise AS (
    SELECT
        *,
        greatest(
            quantile_cont(own_dispersion, 0.8) OVER half_year,
            quantile_cont(own_dispersion, 0.8) FILTER (mean >= 20) OVER half_year,
            1e-7
        ) AS dispersion,
        count(*) OVER half_year AS days
    FROM implied
    WINDOW half_year AS (
        PARTITION BY area ORDER BY day RANGE BETWEEN INTERVAL 91 DAYS PRECEDING AND INTERVAL 91 DAYS FOLLOWING
    )
)

-- The hour that a change of clocks adds or skips may be empty, or twice as busy as most, so such a day has more noise.
-- With few days, both what is expected and the dispersion are uncertain, and the score is shrunk.
SELECT
    area, day, pickups, expected,
    staging.deviance_residual(observed, mean, dispersion + (stretch - 1) ** 2) / sqrt(1 + 20 / days) AS score
FROM with_noise;
