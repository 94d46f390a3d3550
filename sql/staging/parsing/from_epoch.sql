-- staging.from_epoch(seconds): a count of seconds since 1970 as a timestamp, or NULL if it is far out of range.
CREATE OR REPLACE MACRO staging.from_epoch(seconds) AS
CASE WHEN seconds BETWEEN 0 AND 5e9 THEN make_timestamp(round(seconds * 1e3)::BIGINT * 1000) END;
