-- stored.spans: the periods that each source fills. left_out is NULL where its rows count, else the reason. Rows
-- outside every span are strays. Flows do not feed demand where a table of counts does.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.spans AS
SELECT
    NULL::INTEGER AS source_id,
    NULL::VARCHAR AS service,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::VARCHAR AS left_out,
    NULL::BOOLEAN AS feeds_demand
WHERE false;
