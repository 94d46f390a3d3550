-- staging.is_average(model): whether this is the historical average, of pickups or of drop-offs.
CREATE OR REPLACE MACRO staging.is_average(model) AS model IN ('historical-average', 'historical-average-dropoffs');
