-- stored.outside_forecasts: the sound rows of each ingested table of forecasts.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.outside_forecasts AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS area,
    NULL::TIMESTAMP AS slot,
    NULL::INTEGER AS horizon,
    NULL::DOUBLE AS forecast,
    NULL::DOUBLE AS median,
    NULL::DOUBLE AS p10,
    NULL::DOUBLE AS p90,
    NULL::DOUBLE AS dispersion
WHERE false;
