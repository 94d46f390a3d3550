-- staging.deviance_residual(actual, expected, dispersion): how far a count is from what was expected, on about the
-- scale of a standard normal, if its variance is expected + dispersion * expected^2. All three must be above 0.
CREATE OR REPLACE MACRO staging.deviance_residual(actual, expected, dispersion) AS
sign(actual - expected) * sqrt(greatest(
    2 * actual * ln(actual / expected)
    - 2 * (actual + 1 / dispersion) * ln((1 + dispersion * actual) / (1 + dispersion * expected)),
    0
));
