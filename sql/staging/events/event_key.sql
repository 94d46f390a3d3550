-- staging.event_key(name, kind, start, area, lat, lon): equal for rows that are the same event. Without a name, only
-- their points tell apart two events of one area, and saving a file again may round those.
CREATE OR REPLACE MACRO staging.event_key(name, kind, start, area, lat, lon) AS
[
    lower(name), lower(kind), start::VARCHAR, area,
    if(name IS NULL, concat(round(lat, 3), ' ', round(lon, 3)), NULL)
];
