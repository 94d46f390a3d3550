-- study_factors_by_level: `study_factors`, by how many pickups took place (Ishiguro et al., Fig. 2).
-- Grain: one row for each row of `study_factors` and level of demand.
-- Columns:
--   model: The kind of model that was studied. Compare only rows that share it.
--   forecaster: That model, or historical-average, which is scored on the same rows.
--   n: Rows scored: those that every variant could forecast.
--   rmse: The root of the mean squared error, in pickups.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
--   paper_table: Xu II (each factor alone), Xu III (pickups and each factor) or Ishiguro 2.
--   paper_row: The row's letter in that table.
--   inputs: What the variant read, as --set inputs takes it.
--   level: The fewest actual pickups in the band: 0, 1, 2, 5, 10, 20, 50, 100, 200 or 500. It runs up to the next.
CREATE OR REPLACE VIEW study_factors_by_level AS
SELECT
    model,
    forecaster,
    paper_table,
    paper_row,
    inputs,
    level,
    count(*) AS n,
    rmse(actual, forecast) AS rmse,
    smape(actual, forecast) AS smape
FROM stored.study_factors
ASOF JOIN staging.demand_levels ON actual >= level
GROUP BY model, forecaster, paper_table, paper_row, inputs, level;
