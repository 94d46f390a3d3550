"""Makes the weights that count-rnn starts from. See docs/forecasting/pretrained.md."""
