-- study_factors: The error with each choice of inputs, from each model's latest `study factors`.
-- Grain: one row for each model and row of its paper's tables, and one for the historical average.
-- Columns:
--   model: The kind of model that was studied. Compare only rows that share it.
--   forecaster: That model, or historical-average, which is scored on the same rows.
--   n: Rows scored: those that every variant could forecast.
--   rmse: The root of the mean squared error, in pickups.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1), from 0 to 1.
--   paper_table: Xu II (each factor alone), Xu III (pickups and each factor) or Ishiguro 2.
--   paper_row: The row's letter in that table.
--   inputs: What the variant read, as --set inputs takes it.
--   target_minutes: The length of what is forecast: one step, or for Ishiguro 2 the next 30 minutes.
--   first_slot: The first slot that was scored.
--   last_slot: The last slot that was scored.
CREATE OR REPLACE VIEW study_factors AS
SELECT
    model,
    forecaster,
    paper_table,
    paper_row,
    inputs,
    target_minutes,
    count(*) AS n,
    rmse(actual, forecast) AS rmse,
    smape(actual, forecast) AS smape,
    min(slot) AS first_slot,
    max(slot) AS last_slot
FROM stored.study_factors
GROUP BY model, forecaster, paper_table, paper_row, inputs, target_minutes;
