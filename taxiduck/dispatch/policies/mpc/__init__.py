"""The policy `mpc`: model-predictive control over a time-expanded network."""

from taxiduck.dispatch.policies.mpc.policy import Mpc

__all__ = ["Mpc"]
