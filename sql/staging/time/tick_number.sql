-- staging.tick_number(moment): which tick a time falls in. Rollups group on this integer.
CREATE OR REPLACE MACRO staging.tick_number(moment) AS (epoch_us(moment) // staging.tick_us())::INTEGER;
