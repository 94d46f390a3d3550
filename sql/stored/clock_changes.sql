-- stored.clock_changes: the wall-clock stretches that the workspace's time zone skips or repeats.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.clock_changes AS
SELECT NULL::TIMESTAMP AS start, NULL::TIMESTAMP AS stop, NULL::BOOLEAN AS repeated
WHERE false;
