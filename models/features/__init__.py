"""Named inputs that every family of models can read."""
