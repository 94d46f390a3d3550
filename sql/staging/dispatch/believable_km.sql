-- staging.believable_km(km, minutes): A ride's distance, or NULL if it would have taken over 130 km/h.
CREATE OR REPLACE MACRO staging.believable_km(km, minutes) AS if(km > minutes / 60 * 130, NULL, km)::DOUBLE;
