-- stored.coverage: runs of whole slots that a service covers. A NULL service stands for demand.
-- key = []
-- retention = {}
-- on_rebuild = "recompute"
CREATE OR REPLACE VIEW stored.coverage AS
SELECT
    NULL::VARCHAR AS service,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::BOOLEAN AS has_dropoffs
WHERE false;
