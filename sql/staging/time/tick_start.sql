-- staging.tick_start(number): the inverse of staging.tick_number.
CREATE OR REPLACE MACRO staging.tick_start(number) AS make_timestamp(number * staging.tick_us());
