-- searches: The trials of `train --search` behind each saved model. Each learnt from the days before the validation
-- days, and is scored on those, one step ahead. It shows the version that each name points to now.
-- Grain: one row for each model and trial.
-- Columns:
--   model: The name of the saved model.
--   kind: The kind of model.
--   trial: Its number, from 1. The first has the settings that `train` would use without a search.
--   chosen: Whether the saved model has this trial's settings.
--   rmse: The root of the mean squared error on the validation days, in pickups. The lowest wins.
--   smape: The mean of |actual - forecast| / (actual + forecast + 1) on the validation days.
--   n: Rows scored. A trial that forecast fewer rows than another cannot win.
--   searched: The settings that the search varied, each as KEY=VALUE for --set.
--   settings: All its settings, as JSON text.
--   seed: The seed of the search, and of each trial's training.
--   seconds: How long it took to train and score, on the clock.
--   validated_from: The start of the validation days.
--   validated_until: Their end, which is the end of the period to train on.
--   error: Why the trial has no score, else NULL.
CREATE OR REPLACE VIEW searches AS
SELECT
    model, kind, trial, chosen, rmse, smape, n, searched, settings, seed, seconds, validated_from, validated_until,
    error, version
FROM stored.searches
WHERE version IS NULL OR version IN (SELECT version FROM model_versions WHERE is_current);
