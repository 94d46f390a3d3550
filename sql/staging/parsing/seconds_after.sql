-- staging.seconds_after(moment, seconds): the end of a trip that has only a duration.
CREATE OR REPLACE MACRO staging.seconds_after(moment, seconds) AS
CASE WHEN seconds BETWEEN 0 AND 86400 THEN moment + to_seconds(seconds::BIGINT) END;
