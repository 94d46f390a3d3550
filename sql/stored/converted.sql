-- stored.converted: a copy of each source that cannot be read in place. Each file has its own columns, so it is read
-- through stored.raw_trips, stored.raw_counts or stored.raw_flows, and this view stays empty.
-- key = ["source"]
-- retention = { owner = "source" }
-- on_rebuild = "reread"
CREATE OR REPLACE VIEW stored.converted AS
SELECT NULL::BOOLEAN AS broken
WHERE false;
