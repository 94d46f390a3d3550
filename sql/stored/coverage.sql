-- stored.coverage: runs of whole slots that a service covers. A NULL service stands for demand.
CREATE OR REPLACE VIEW stored.coverage AS
SELECT
    NULL::VARCHAR AS service,
    NULL::TIMESTAMP AS start,
    NULL::TIMESTAMP AS stop,
    NULL::BOOLEAN AS has_dropoffs
WHERE false;
