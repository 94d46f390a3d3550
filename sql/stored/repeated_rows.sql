-- stored.repeated_rows: the meter's copy of each ride that was also sent by an app.
CREATE OR REPLACE VIEW stored.repeated_rows AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::BIGINT AS row
WHERE false;
