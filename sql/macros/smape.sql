-- smape(actual, forecast): An aggregate: the mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
-- Other libraries give this name to other formulas. Rows with a NULL are skipped.
CREATE OR REPLACE MACRO smape(actual, forecast) AS
avg(abs(actual::DOUBLE - forecast::DOUBLE) / (actual::DOUBLE + forecast::DOUBLE + 1));
