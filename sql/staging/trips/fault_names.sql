-- staging.fault_names(): the faults, in the order of their numbers.
CREATE OR REPLACE MACRO staging.fault_names() AS
['broken_row', 'bad_time', 'reversal', 'repeated_ride', 'unknown_area', 'bad_count', 'filtered', 'repeated_row'];
