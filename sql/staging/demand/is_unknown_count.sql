-- staging.is_unknown_count: whether a row of counts with this fault leaves its area and slot unknown.
CREATE OR REPLACE MACRO staging.is_unknown_count(fault) AS fault IN ('bad_count', 'broken_row');
