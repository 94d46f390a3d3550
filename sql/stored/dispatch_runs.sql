-- stored.dispatch_runs: the settings of each simulation. Its results are worked out from the event log.
-- key = ["run"]
-- retention = { setting = "keep_dispatch_runs" }
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.dispatch_runs AS
SELECT
    NULL::INTEGER AS run,
    NULL::DATE AS day,
    NULL::VARCHAR AS policy,
    NULL::VARCHAR AS model,
    NULL::INTEGER AS fleet,
    NULL::INTEGER AS lookahead,
    NULL::INTEGER AS fleet_floor,
    NULL::VARCHAR AS travel,
    NULL::DOUBLE AS pickup_minutes,
    NULL::DOUBLE AS pickup_km,
    NULL::VARCHAR AS request_times,
    NULL::BIGINT AS seed,
    NULL::DOUBLE AS solve_seconds,
    NULL::VARCHAR AS destinations,
    NULL::DOUBLE AS km_cost,
    NULL::VARCHAR AS mends,
    NULL::DOUBLE AS target_wait_min,
    NULL::INTEGER AS fallbacks,
    NULL::DOUBLE AS mean_decision_ms,
    NULL::DOUBLE AS sd_decision_ms,
    NULL::INTEGER AS version,
    NULL::INTEGER AS destinations_version,
    NULL::VARCHAR AS fleet_source,
    NULL::VARCHAR AS shifts,
    NULL::DOUBLE AS patience_min,
    NULL::DOUBLE AS patience_spread,
    NULL::DOUBLE AS compliance,
    NULL::DOUBLE AS demand_factor,
    NULL::DOUBLE AS max_move_minutes,
    NULL::VARCHAR AS fares,
    NULL::DOUBLE AS cost_per_km,
    NULL::DOUBLE AS cost_per_hour,
    NULL::BOOLEAN AS model_is_default,
    NULL::VARCHAR AS inputs,
    NULL::VARCHAR AS shifts_and_tariff
WHERE false;
