-- stored.predictability: each area's entropies and bounds, a part for each service, step and q.
-- key = ["service", "step", "q"]
-- retention = {}
-- on_rebuild = "clear"
CREATE OR REPLACE VIEW stored.predictability AS
SELECT
    NULL::VARCHAR AS service,
    NULL::VARCHAR AS step,
    NULL::INTEGER AS q,
    NULL::VARCHAR AS area,
    NULL::INTEGER AS levels,
    NULL::DOUBLE AS entropy_random,
    NULL::DOUBLE AS entropy_shannon,
    NULL::DOUBLE AS entropy_real,
    NULL::DOUBLE AS pi_random,
    NULL::DOUBLE AS pi_shannon,
    NULL::DOUBLE AS pi_max,
    NULL::BOOLEAN AS quiet,
    NULL::DOUBLE AS mean_pickups,
    NULL::INTEGER AS slots,
    NULL::INTEGER AS missing_slots,
    NULL::TIMESTAMP AS measured_from,
    NULL::TIMESTAMP AS measured_until,
    NULL::VARCHAR AS logarithm
WHERE false;
