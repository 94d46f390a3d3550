-- runs: Each `refresh` that came to its end, for as long as the setting `keep` says.
-- Grain: one row for each run.
-- Columns:
--   run: The run's number, from 1.
--   started_at: When it began, in the workspace's local time.
--   seconds: How long it took.
--   outcome: 'done', 'nothing new', or 'failed' if it met a new problem.
--   steps: The steps that changed something.
--   files: Watched files that it read.
--   data_until: The end of `demand` afterwards.
--   problems: Every problem that stood at its end, new or not, one to a line.
CREATE OR REPLACE VIEW runs AS
SELECT run, started_at, seconds, outcome, steps, files, data_until, problems FROM stored.runs;
