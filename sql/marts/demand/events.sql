-- events: Games, concerts, holidays and whatever else is announced ahead, in local time. Rows with the same name, kind,
-- start and area are one event. It has the earliest known_at that any of them states, and no later row's details.
-- Grain: one row for each event.
-- Columns:
--   name: The event's name, if it has one.
--   kind: What sort of event it is, if that was given.
--   start: When it starts.
--   end: When it is over. NULL if that was not given, unless it lasts the whole day.
--   area: Where it is. NULL means the whole city.
--   lat: Its latitude, if it was placed by a point.
--   lon: Its longitude, if it was placed by a point.
--   size: How large it is expected to be, if that was given.
--   known_at: When it was announced. NULL means long before.
CREATE OR REPLACE VIEW events AS
WITH keyed AS (
    SELECT *, staging.event_key(name, coalesce(kind, kind_elsewhere), start, area, lat, lon) AS key
    FROM (
        SELECT *, if(name IS NULL, NULL, min(kind) OVER (PARTITION BY lower(name), start, area)) AS kind_elsewhere
        FROM stored.events
    )
),
earliest AS (
    FROM keyed QUALIFY known_at IS NULL OR known_at = min(known_at) OVER (PARTITION BY key)
)
SELECT
    arg_max(name, source_id) AS name,
    arg_max(kind, source_id) AS kind,
    start,
    arg_max(stop, source_id) AS "end",
    area,
    arg_max(lat, source_id) AS lat,
    arg_max(lon, source_id) AS lon,
    arg_max(size, source_id) AS size,
    min(known_at) AS known_at
FROM earliest
GROUP BY key, start, area;
