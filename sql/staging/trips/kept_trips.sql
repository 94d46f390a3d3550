-- staging.kept_trips: the rides and unserved requests that count, from the source files.
CREATE OR REPLACE VIEW staging.kept_trips AS
SELECT trip.*, span.service, span.source
FROM staging.checked_trips AS trip
JOIN (FROM stored.spans JOIN stored.sources USING (source_id, service) WHERE left_out IS NULL) AS span
    ON span.source_id = trip.source_id AND pickup_at >= span.start AND pickup_at < span.stop
WHERE fault IS NULL;
