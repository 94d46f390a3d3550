-- staging.elapsed_us(since, until, change_at, shift): the real time between two wall-clock times, all in microseconds.
-- The stretch that a change of clocks skips or repeats starts at `change_at`, and `shift` is how far the clocks go
-- forward. Where they go back, only a period that seems to end before it starts, or that holds the whole stretch, is
-- known to cross the change.
CREATE OR REPLACE MACRO staging.elapsed_us(since, until, change_at, shift) AS
CASE
    WHEN since < change_at AND until >= change_at + abs(shift) THEN until - since - shift
    WHEN until >= change_at AND until < since AND since < change_at - shift THEN until - since - shift
    ELSE until - since
END;
