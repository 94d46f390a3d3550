-- events: Games, concerts, holidays and whatever else is announced ahead, in local time.
-- Grain: one row for each event.
-- Columns:
--   name: The event's name, if it has one.
--   kind: What sort of event it is, if that was given.
--   start: When it starts.
--   end: When it is over. NULL if that was not given.
--   area: Where it is. NULL means the whole city.
--   lat: Its latitude, if it was given as a point.
--   lon: Its longitude, if it was given as a point.
--   size: How large it is expected to be, if that was given.
--   known_at: When it was announced. NULL means long before.
CREATE OR REPLACE VIEW events AS
SELECT name, kind, start, stop AS "end", area, lat, lon, size, known_at FROM stored.events;
