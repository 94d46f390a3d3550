-- destination_scores: How well each destination model did in its latest evaluation, by the hour of the pickup. To
-- combine hours, weigh them by trips.
-- Grain: one row for each model and hour of the day that has trips.
-- Columns:
--   trips: Trips scored: those with a known destination.
--   accuracy: The share of trips that ended in the model's likeliest area.
--   neighbour_accuracy: The share that ended in that area or in one of its `neighbours`.
--   log_loss: The mean of -ln(probability of the true destination), in nats. Lower is better.
--   sample_accuracy: The expected accuracy of one draw from the model, which is how Xu et al. predict.
--   sample_neighbour_accuracy: The same, when a draw next to the true destination also counts.
--   unforeseen: Trips whose destination had a probability under one in a million. The log loss takes it as that.
--   service: The service that was predicted, or those that were summed, joined by +.
CREATE OR REPLACE VIEW destination_scores AS
SELECT
    evaluation,
    model,
    hour(slot) AS hour,
    sum(trips)::BIGINT AS trips,
    weighted_avg((likeliest = destination)::INTEGER, trips) AS accuracy,
    weighted_avg((likeliest = destination OR neighbour IS NOT NULL)::INTEGER, trips) AS neighbour_accuracy,
    weighted_avg(-ln(greatest(probability::DOUBLE, 1e-6)), trips) AS log_loss,
    weighted_avg(probability::DOUBLE, trips) AS sample_accuracy,
    weighted_avg(nearby_probability::DOUBLE, trips) AS sample_neighbour_accuracy,
    sum(if(probability < 1e-6, trips, 0))::BIGINT AS unforeseen,
    service,
    version
FROM stored.destination_backtests
LEFT JOIN neighbours ON area = destination AND neighbour = likeliest
GROUP BY evaluation, model, hour(slot), service, version;
