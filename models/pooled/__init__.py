"""Our models, each one for all areas together: count-rnn, boosting and their ensemble."""
