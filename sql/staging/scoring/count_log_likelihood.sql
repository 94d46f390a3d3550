-- staging.count_log_likelihood(actual, expected, variance): of a negative binomial, less the term ln(actual!), which
-- cancels in a ratio. The variance must be above the expected count, and that above 0.
CREATE OR REPLACE MACRO staging.count_log_likelihood(actual, expected, variance) AS
expected * expected / (variance - expected) * ln(expected / variance)
+ if(
    actual = 0,
    0,
    lgamma(actual + expected * expected / (variance - expected)) - lgamma(expected * expected / (variance - expected))
    + actual * ln(1 - expected / variance)
);
