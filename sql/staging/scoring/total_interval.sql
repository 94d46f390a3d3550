-- staging.total_interval(total, scale, spread): p10 and p90 of a total, as a struct. `scale` is the standard deviation
-- that a slot's total would have if areas were independent, summed over the slots; `spread` is learnt from past errors.
-- Below half of the total, p10 bends towards zero: a doubtful day is not an empty one.
CREATE OR REPLACE MACRO staging.total_interval(total, scale, spread) AS {
    'p10': if(2 * spread * scale > total, floor(total * total / (4 * spread * scale)), round(total - spread * scale)),
    'p90': round(total + spread * scale)
};
