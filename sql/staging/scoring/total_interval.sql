-- staging.total_interval(total, scale, spread): p10 and p90 of a total, as a struct. `scale` is the standard deviation
-- that a slot's total would have if areas were independent, summed over the slots; `spread` is learnt from past errors.
CREATE OR REPLACE MACRO staging.total_interval(total, scale, spread) AS {
    'p10': if(spread * scale > total, 0, round(total - spread * scale)),
    'p90': round(total + spread * scale)
};
