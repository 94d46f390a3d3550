-- staging.fault(name): what is wrong with a row on its own. An enum, so that rollups group on an integer.
CREATE OR REPLACE MACRO staging.fault(name) AS
name::ENUM ('broken_row', 'bad_time', 'reversal', 'repeated_ride', 'unknown_area', 'bad_count');
