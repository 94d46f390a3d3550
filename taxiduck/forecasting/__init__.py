"""From demand to forecasts.

`training`, `evaluation` and `issuing` are the three commands. They find models by name in `lookup`, use them through
the interface in `model`, and leave to `demand/` and `destinations/` only what differs between those two targets.
"""
