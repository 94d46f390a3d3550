-- staging.minute_bit(moment_us): 2 to the power of a time's minute. Their bit_or shows a silence within one tick.
CREATE OR REPLACE MACRO staging.minute_bit(moment_us) AS 1::BIGINT << abs(moment_us // 60000000) % 60;
