-- live_taxis: What the latest advice says to each taxi of a real fleet, including those that should stay.
-- Grain: one row for each taxi.
-- Columns:
--   issued_at: The time of the latest advice, in local time.
--   taxi: The taxi's id in the fleet.
--   area: Where it is, or where it will be free.
--   advice: 'pickup' or 'rebalance' for a move in `live_moves`, or else 'stay', 'busy' or 'off duty'.
--   free_at: When it will be free. For an idle taxi, since when it has waited in its area.
--   minutes_to_fare: The expected time until a rider is on board, if it follows the advice. A time over 120 counts as 120. NULL if it is busy or off duty.
--   destination: Where it was sent. NULL if it was not.
--   advised_at: When it was first given this advice.
--   due_at: When it would have arrived, had it left then.
CREATE OR REPLACE VIEW live_taxis AS
SELECT issued_at, taxi, area, advice, free_at, minutes_to_fare, destination, advised_at, due_at
FROM stored.live_taxis;
