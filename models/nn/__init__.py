"""What the networks share: devices, the training loop, sampling and output distributions."""
