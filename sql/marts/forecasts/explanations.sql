-- explanations: The parts into which `explain` split a forecast, for the last 1,000 forecasts that it was asked about.
-- Explaining the same forecast again replaces its rows.
-- Grain: one row for each explanation and part.
-- Columns:
--   explanation: The explanation's number. The newest has the highest.
--   issued_at: When the forecast was made, or would have been. It knows every slot before this time and nothing later.
--   position: The part's place in the order in which they are printed, from 1.
--   part: usual level, recent demand there, recent demand nearby, recent demand elsewhere, calendar, weather, events,
--     signals, or data changed since.
--   amount: The trips that the part adds or takes away. An explanation's amounts add up to its forecast.
--   detail: What lies behind the part in words, such as the holiday's name, or that the model does not read it.
--   forecast: The expected count. It is the number in `forecasts`, if that forecast was issued.
--   actual: The real count. NULL if it was not known when the forecast was explained.
--   summary: The whole explanation in a sentence.
--   service: The service that was forecast, or those that were summed, joined by +.
CREATE OR REPLACE VIEW explanations AS
SELECT * EXCLUDE (demand) FROM stored.explanations;
