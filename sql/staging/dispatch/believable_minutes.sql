-- staging.believable_minutes(minutes): A ride's duration, or NULL if it has none or the meter was left running.
CREATE OR REPLACE MACRO staging.believable_minutes(minutes) AS
if(minutes > 0 AND minutes <= staging.longest_ride_minutes(), minutes, NULL)::DOUBLE;
