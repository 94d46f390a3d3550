-- staging.pinball(actual, forecast, level): the pinball loss of a forecast of the quantile at this level.
CREATE OR REPLACE MACRO staging.pinball(actual, forecast, level) AS
(actual - forecast) * (level::DOUBLE - (actual < forecast)::INTEGER);
