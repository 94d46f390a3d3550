-- retrainings: Each model that `refresh` trained, how it did against the serving one, and each `rollback`.
-- Grain: one row for each retraining or rollback.
-- Columns:
--   number: Its place in order, from 1.
--   decided_at: When it happened, in the workspace's local time.
--   reason: 'first' where no model served, 'old', 'drift' or 'rollback'.
--   trial_from: The start of the days that both models were scored on. Neither had learnt from them.
--   trial_until: Their end, which was the end of the data.
--   new_rmse: The new model's RMSE there, one step ahead.
--   serving_rmse: That of the model that was serving, or of the historical average if none was.
--   average_rmse: That of the historical average.
--   replaced: Whether the serving model changed.
--   new_version: The version that was trained, or that a rollback brought back.
--   serving_version: The version that was serving before. NULL if none was.
CREATE OR REPLACE VIEW retrainings AS
SELECT
    number, decided_at, model, reason, trial_from, trial_until, new_rmse, serving_rmse, average_rmse, replaced,
    new_version, serving_version
FROM stored.retrainings;
