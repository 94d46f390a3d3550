"""The training loop and the output distributions that the networks share."""
