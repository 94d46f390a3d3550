-- stored.runs: the recent runs of refresh.
-- key = []
-- retention = { setting = "keep", age = "started_at" }
-- on_rebuild = "keep"
CREATE OR REPLACE VIEW stored.runs AS
SELECT
    NULL::INTEGER AS run,
    NULL::TIMESTAMP AS started_at,
    NULL::DOUBLE AS seconds,
    NULL::VARCHAR AS outcome,
    NULL::VARCHAR AS steps,
    NULL::INTEGER AS files,
    NULL::TIMESTAMP AS data_until,
    NULL::VARCHAR AS problems
WHERE false;
