-- plan_prices: The price of service: what a plan for the same days and shifts would take at other targets, with no cap
-- on taxis or drivers. These are estimates from the search's simulations, and are not checked on other days.
-- Grain: one row for each plan and target.
-- Columns:
--   serve: The share to serve.
--   driver_hours: The fewest hours that serve it. NULL if it is out of reach.
--   peak_taxis: The most drivers on a shift at once.
CREATE OR REPLACE VIEW plan_prices AS
FROM stored.plan_prices;
