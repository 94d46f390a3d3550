"""The forecasters that ours are compared with. Their libraries are the `peers` extra."""
