-- staging.week_slot(slot): the slot's place in its week, in steps since Monday's midnight.
CREATE OR REPLACE MACRO staging.week_slot(slot) AS
((epoch_ms(slot::TIMESTAMP) // 1000 + 3 * 86400) % (7 * 86400) // epoch(step())::BIGINT)::INTEGER;
