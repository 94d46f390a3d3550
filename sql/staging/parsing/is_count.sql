-- staging.is_count(number): whether a value is a whole number that could count trips in one area and slot.
CREATE OR REPLACE MACRO staging.is_count(number) AS coalesce(number BETWEEN 0 AND 1e7 AND number = floor(number), false);
