-- staging.is_time(moment): whether a timestamp is there and could be a trip's.
CREATE OR REPLACE MACRO staging.is_time(moment) AS
coalesce(moment BETWEEN TIMESTAMP '1970-01-02' AND TIMESTAMP '2099-12-30', false);
