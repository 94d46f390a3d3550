-- rmse(actual, forecast): An aggregate: the root of the mean squared error. Rows with a NULL are skipped.
CREATE OR REPLACE MACRO rmse(actual, forecast) AS
sqrt(avg((actual::DOUBLE - forecast::DOUBLE) ** 2));
