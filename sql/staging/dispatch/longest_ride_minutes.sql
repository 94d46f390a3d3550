-- staging.longest_ride_minutes(): Beyond this, a ride is taken for a meter that was left running.
CREATE OR REPLACE MACRO staging.longest_ride_minutes() AS 240;
