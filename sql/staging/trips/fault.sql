-- staging.fault(name): what is wrong with a row on its own, as a number, which is quicker to group on.
CREATE OR REPLACE MACRO staging.fault(name) AS list_position(staging.fault_names(), name)::TINYINT;
