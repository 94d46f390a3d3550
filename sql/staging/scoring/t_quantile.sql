-- staging.t_quantile(degrees): The 97.5th percentile of Student's t. Past four degrees of freedom it is the
-- Cornish-Fisher series, which is right to 0.001 there.
CREATE OR REPLACE MACRO staging.t_quantile(degrees) AS
CASE
    WHEN degrees > 4
        THEN 1.959964 + 2.372271 / degrees + 2.822499 / degrees ^ 2 + 2.555850 / degrees ^ 3 + 1.589534 / degrees ^ 4
    WHEN degrees > 0 THEN [12.706205, 4.302653, 3.182446, 2.776445][degrees]
END;
