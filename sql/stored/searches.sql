-- stored.searches: the trials of the random search behind each saved model.
-- key = ["version"]
-- retention = { owner = "model" }
-- on_rebuild = "keep"
CREATE OR REPLACE VIEW stored.searches AS
SELECT
    NULL::VARCHAR AS model,
    NULL::VARCHAR AS kind,
    NULL::INTEGER AS trial,
    NULL::BOOLEAN AS chosen,
    NULL::DOUBLE AS rmse,
    NULL::DOUBLE AS smape,
    NULL::BIGINT AS n,
    NULL::VARCHAR AS searched,
    NULL::VARCHAR AS settings,
    NULL::BIGINT AS seed,
    NULL::DOUBLE AS seconds,
    NULL::TIMESTAMP AS validated_from,
    NULL::TIMESTAMP AS validated_until,
    NULL::VARCHAR AS error,
    NULL::INTEGER AS version
WHERE false;
