-- staging.smoothed_share(trips, all_trips, usual_share, weight): a share of trips, as if `weight` further trips had
-- followed the usual shares.
CREATE OR REPLACE MACRO staging.smoothed_share(trips, all_trips, usual_share, weight) AS
(coalesce(trips, 0) + weight * usual_share) / (coalesce(all_trips, 0) + weight);
