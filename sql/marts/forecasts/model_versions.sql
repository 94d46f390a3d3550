-- model_versions: Every saved model. A version never changes: `train` makes a new one, and points the name to it.
-- Any command takes a version as MODEL@VERSION, such as count-rnn@2.
-- Grain: one row for each version.
-- Columns:
--   version: Its number, which is unique in the workspace. Forecasts, scores and dispatch runs record it.
--   model: The name that it was trained under.
--   kind: The kind of model.
--   is_current: Whether that name points to it now.
--   service: The service that it forecasts, or those that it sums, joined by +.
--   trained_from: The start of the period that it learnt from.
--   trained_until: The end of that period, exclusive.
--   horizon: The furthest horizon that it learnt.
--   seed: The seed of its training.
--   saved_at: When it was saved, in local time. NULL if an earlier release saved it.
--   saved_by: The command that trained it: 'train' or 'refresh'. NULL if an earlier release saved it.
--   expired: Whether its files are deleted, as `refresh` does with its older versions,
--      so that only this record is left.
CREATE OR REPLACE VIEW model_versions AS
SELECT
    version, model, kind, list_contains(names, model) AS is_current, array_to_string(services, '+') AS service,
    trained_from, trained_until, horizon, seed, saved_at, saved_by, expired, staging.target(target) AS target
FROM (SELECT unnest(staging.versions(), max_depth := 2));
