-- staging.probe_jump(km, seconds): whether no taxi could have driven this leg. Under 1 km, a late fix can explain it.
CREATE OR REPLACE MACRO staging.probe_jump(km, seconds) AS
coalesce(km > 1 AND km * 3600 > 200 * seconds, false);
