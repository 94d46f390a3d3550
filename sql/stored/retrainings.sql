-- stored.retrainings: each change of the serving model that was considered.
-- key = []
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.retrainings AS
SELECT
    NULL::INTEGER AS number,
    NULL::TIMESTAMP AS decided_at,
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS reason,
    NULL::TIMESTAMP AS trial_from,
    NULL::TIMESTAMP AS trial_until,
    NULL::DOUBLE AS new_rmse,
    NULL::DOUBLE AS serving_rmse,
    NULL::DOUBLE AS average_rmse,
    NULL::BOOLEAN AS replaced,
    NULL::INTEGER AS new_version,
    NULL::INTEGER AS serving_version
WHERE false;
